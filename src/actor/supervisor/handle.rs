//! A supervisor's handle.

use super::child::{Child, Event, Handle, Link};
use super::roles::{EndWait, announce_closing};
use super::snapshot::{RunState, Snapshot};
use crate::actor::address::Addr;
use crate::actor::after;
use crate::actor::cell::{ActorCell, MemberRef, Signals};
use crate::actor::context::{HasCell, Watchable};
use crate::actor::handler::{Actor, Inbox};
use crate::actor::id::ActorId;
use crate::actor::lifecycle::{self, Restart};
use crate::actor::mailbox::BoxFuture;
use crate::actor::reason::StopReason;
use crate::channel::{Sender, oneshot};
use crate::primitives::Arc;
use std::fmt;
use std::time::Duration;
use tokio::runtime;
use tokio::time::Instant;

/// Restarts its children when they end, and shuts them down in order. Needs tokio's timer.
///
/// A child is an actor or another supervisor, and can be added at any time. A restarted actor is a
/// new instance from its factory, with the same address and the same mailbox: only the message that
/// was being handled is gone. Restarting a supervisor restarts all of its children in that way.
///
/// Clone it for more handles. Dropping the last handle of a root shuts it down, with its
/// [grace](crate::actor::SupervisorBuilder::grace) as the deadline. A nested one lasts as long as its parent.
#[doc = example!(
    "let root = Supervisor::builder().strategy(Strategy::RestForOne).spawn();",
    "let store = root.spawn(|| Counter(0));",
    "let workers = Supervisor::builder().spawn_under(&root, Restart::Permanent);",
    "let worker = workers.spawn(|| Counter(0));",
    "",
    "worker.tell(Add(1)).await?;",
    "// The worker drains its mailbox and stops, and then the store does.",
    "root.shutdown(Duration::from_secs(60)).await;",
    "assert!(matches!(store.stopped().await, StopReason::Shutdown));",
)]
#[derive(Clone)]
#[must_use = "dropping the last handle of a root supervisor shuts it down"]
pub struct Supervisor(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub(super) cell: Arc<ActorCell>,
    pub(super) events: Sender<Event>,
    pub(super) runtime: runtime::Handle,
    /// For a root, the deadline of the shutdown that dropping this begins.
    pub(super) grace_on_drop: Option<Duration>,
}

impl Shared {
    fn begin_shutdown(&self, timeout: Duration) {
        // The runtime's clock may be a paused one.
        let _runtime = runtime::Handle::try_current().is_err().then(|| self.runtime.enter());
        let _ = self.events.try_send(Event::Shutdown { deadline: after(Instant::now(), timeout) });
        announce_closing(&self.cell, StopReason::Shutdown);
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if let Some(grace) = self.grace_on_drop {
            self.begin_shutdown(grace);
        }
    }
}

impl Supervisor {
    /// Stops the children one at a time, last first. Each drains its mailbox and runs its `stopped`
    /// hook before the next is told. Those that are left after `timeout` are killed in the same
    /// order, and their hooks are dropped where they first wait. Nothing can interrupt code that
    /// blocks its thread. [`stop_together`](crate::actor::SupervisorBuilder::stop_together) tells them
    /// all at once instead.
    ///
    /// The future gives [`StopReason::Shutdown`] if all stopped in time, [`StopReason::Killed`] if
    /// not, or the reason that the supervisor had already stopped for.
    ///
    /// A shutdown cannot end before the actors under it, so for one of those, or its
    /// [task](crate::actor::Context::spawn), the future is ready as soon as the shutdown has begun.
    /// For any other actor, it is ready early if a child that has been told to stop is waiting for
    /// that actor.
    ///
    /// # Cancel safety
    ///
    /// The shutdown begins with this call, and goes on if the future is dropped.
    #[doc = example!(
        "let supervisor = Supervisor::builder().spawn();",
        "supervisor.spawn(|| Counter(0));",
        "let reason = supervisor.shutdown(Duration::from_secs(60)).await;",
        "assert!(matches!(reason, StopReason::Shutdown));",
    )]
    pub fn shutdown(&self, timeout: Duration) -> impl Future<Output = StopReason> + Send + use<> {
        self.0.begin_shutdown(timeout);
        self.stopped()
    }

    /// Like [`shutdown`](Self::shutdown), but blocks the thread. Do not call it from a task.
    #[doc = example!(
        "let supervisor = Supervisor::builder().spawn();",
        "let shutdown = move || supervisor.shutdown_blocking(Duration::from_secs(60));",
        "assert!(matches!(std::thread::spawn(shutdown).join().unwrap(), StopReason::Shutdown));",
    )]
    pub fn shutdown_blocking(&self, timeout: Duration) -> StopReason {
        self.0.begin_shutdown(timeout);
        let wait = EndWait::begin(&self.0.cell);
        self.0.cell.block_until("Supervisor::shutdown", || wait.is_over());
        wait.reason()
    }

    /// Waits until this supervisor and all its children have stopped for good, and says why. This is
    /// how a program learns that its root has reached the restart limit.
    ///
    /// For an actor that the supervisor has to wait for, it is ready early, as with
    /// [`shutdown`](Self::shutdown).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    #[doc = example!(
        "let root = Supervisor::builder().restart_limit(1, Duration::from_secs(60)).spawn();",
        "root.spawn(|| -> Counter { panic!(\"no counters today\") });",
        "assert!(matches!(root.stopped().await, StopReason::RestartLimit { .. }));",
    )]
    pub fn stopped(&self) -> impl Future<Output = StopReason> + Send + use<> {
        let cell = Arc::clone(&self.0.cell);
        async move {
            let wait = EndWait::begin(&cell);
            cell.until(|| wait.is_over()).await;
            wait.reason()
        }
    }

    /// This supervisor and everything under it: states, restarts, backlogs and messages handled.
    ///
    /// No actor has to take part, so one that is stuck shows up like any other. Each supervisor
    /// answers for its own children, so different levels are seen at slightly different times. See
    /// [`Snapshot`] for an example.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    pub async fn snapshot(&self) -> Snapshot {
        let stopped = || Snapshot::bare(self.id(), self.name(), RunState::Stopped, 0);
        inspect(&self.0.events).await.unwrap_or_else(stopped)
    }

    /// The supervisor's id, as it appears in a [`Cycle`](crate::actor::Cycle) or a
    /// [`Terminated`](crate::actor::Terminated).
    pub fn id(&self) -> ActorId {
        self.0.cell.id
    }

    /// The supervisor's [name](crate::actor::SupervisorBuilder::name).
    pub fn name(&self) -> &str {
        self.0.cell.name()
    }

    /// Makes the member at `index` a child, and starts its task.
    pub(crate) fn adopt<A: Actor>(
        &self,
        address: &Addr<A>,
        index: usize,
        mailbox: Inbox<A>,
        restart: Restart,
        factory: impl FnMut() -> A + Send + 'static,
    ) {
        let member = MemberRef::new(&address.mailbox.cell, index);
        member.raise(Signals::SUPERVISED);
        let link = self.add(member, Handle::Actor(address.mailbox.clone()), restart);
        if self.0.events.is_closed() && !address.is_closed() {
            address.kill();
        }
        self.0.runtime.spawn(lifecycle::supervised(factory, address, index, mailbox, link));
    }

    /// Announces a child, which must happen before its task can report anything.
    pub(super) fn add(&self, member: MemberRef, handle: Handle, restart: Restart) -> Arc<Link> {
        let child = Child::new(&self.0.cell, &self.0.events, member, handle, restart);
        let link = Arc::clone(&child.link);
        // A child that is refused is dropped, which aborts it.
        let _ = self.0.events.try_send(Event::Add(child));
        link
    }
}

/// The tree under the supervisor that hears `events`, unless it has gone.
fn inspect(events: &Sender<Event>) -> BoxFuture<'_, Option<Snapshot>> {
    Box::pin(async move {
        let (reply, level) = oneshot::channel();
        events.try_send(Event::Inspect(reply)).ok()?;
        let (mut snapshot, nested) = level.await.ok()?;
        for (place, events) in nested {
            if let Some(subtree) = inspect(&events).await {
                snapshot.children[place] = subtree;
            }
        }
        Some(snapshot)
    })
}

impl Watchable for Supervisor {}

impl HasCell for Supervisor {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.0.cell
    }
}

impl fmt::Debug for Supervisor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.cell.describe("Supervisor", formatter)
    }
}
