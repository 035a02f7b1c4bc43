//! Supervisors: their handle and their builder.

use super::child::{Child, Event, Link, Order};
use super::policy::{Backoff, Limit, Strategy};
use super::tree::{Policy, Tree};
use crate::actor::address::Addr;
use crate::actor::after;
use crate::actor::cell::{ActorCell, MemberRef, Signals};
use crate::actor::context::{HasCell, Watchable};
use crate::actor::handler::{Actor, Inbox};
use crate::actor::id::ActorId;
use crate::actor::lifecycle::{ActorTask, Restart};
use crate::actor::reason::StopReason;
use crate::channel::{self, Sender};
use crate::primitives::Arc;
use std::borrow::Cow;
use std::fmt;
use std::time::Duration;
use tokio::runtime::Handle;
use tokio::time::Instant;

/// Restarts its children when they end, and shuts them down in order. Needs tokio's timer.
///
/// A child is an actor or another supervisor, and can be added at any time. A restarted actor is a
/// new instance from its factory, with the same address and the same mailbox: only the message that
/// was being handled is gone. Restarting a supervisor restarts all of its children in that way.
///
/// Clone it for more handles. Dropping the last handle of a root shuts it down, with its
/// [grace](SupervisorBuilder::grace) as the deadline. A nested one lasts as long as its parent.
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
pub struct Supervisor(Arc<Shared>);

struct Shared {
    /// The member that its children wait on.
    gate: MemberRef,
    events: Sender<Event>,
    runtime: Handle,
    /// For a root, the deadline of the shutdown that dropping this begins.
    grace_on_drop: Option<Duration>,
}

impl Shared {
    fn begin_shutdown(&self, timeout: Duration) {
        // The runtime's clock may be a paused one.
        let _runtime = Handle::try_current().is_err().then(|| self.runtime.enter());
        let _ = self.events.try_send(Event::Shutdown { deadline: after(Instant::now(), timeout) });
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
    /// A builder for a one-for-one supervisor that allows 5 restarts in 5 seconds, backs off from
    /// 10 ms to 1 second, and gives 5 seconds of grace.
    pub fn builder() -> SupervisorBuilder {
        let policy = Policy {
            strategy: Strategy::OneForOne,
            limit: Limit::new(5, Duration::from_secs(5)),
            backoff: Backoff { first: Duration::from_millis(10), longest: Duration::from_secs(1) },
            grace: Duration::from_secs(5),
        };
        SupervisorBuilder { name: Cow::Borrowed("supervisor"), policy }
    }

    /// Stops the children one at a time, last first. Each drains its mailbox and runs its `stopped`
    /// hook before the next is told. Those that are left after `timeout` are killed in the same
    /// order, and their hooks are dropped where they first wait. Nothing can interrupt code that
    /// blocks its thread.
    ///
    /// The future gives [`StopReason::Shutdown`] if all stopped in time, [`StopReason::Killed`] if
    /// not, or the reason that the supervisor had already stopped for.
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
        self.0.gate.cell.stopped_blocking()
    }

    /// Waits until this supervisor and all its children have stopped for good, and says why. This is
    /// how a program learns that its root has reached the restart limit.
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
        Arc::clone(&self.0.gate.cell).stopped()
    }

    /// The supervisor's id, as it appears in a [`Cycle`](crate::actor::Cycle) or a
    /// [`Terminated`](crate::actor::Terminated).
    pub fn id(&self) -> ActorId {
        self.0.gate.cell.id
    }

    /// The supervisor's [name](SupervisorBuilder::name).
    pub fn name(&self) -> &str {
        self.0.gate.cell.name()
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
        let strong = Arc::clone(&address.mailbox);
        let orders = move |order| {
            let member = &strong.cell.members[index];
            match order {
                Order::Start => member.start(),
                Order::Halt => member.signal(Signals::HALT),
                Order::Break => member.signal(Signals::BREAK),
                Order::Interrupt => member.signal(Signals::INTERRUPT),
                Order::Stop => strong.stop(StopReason::Shutdown),
                Order::Abort => member.signal(Signals::ABORT),
            }
        };
        let member = MemberRef::new(&address.mailbox.cell, index);
        member.raise(Signals::SUPERVISED);
        let link = self.add(member.clone(), member, orders);
        if self.0.events.is_closed() {
            address.kill();
        }
        let task = ActorTask::new(address, index, mailbox, Some((link.clone(), restart)));
        self.0.runtime.spawn(task.supervised(link, factory));
    }

    /// Announces a child, which must happen before its task can report anything.
    fn add(
        &self,
        held_member: MemberRef,
        reports_from: MemberRef,
        orders: impl Fn(Order) + Send + 'static,
    ) -> Arc<Link> {
        let child = Child::new(&self.0.gate, &self.0.events, held_member, reports_from, orders);
        let link = Arc::clone(&child.link);
        // A child that is refused is dropped, which aborts it.
        let _ = self.0.events.try_send(Event::Add(child));
        link
    }
}

impl Watchable for Supervisor {}

impl HasCell for Supervisor {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.0.gate.cell
    }
}

impl fmt::Debug for Supervisor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.gate.cell.describe("Supervisor", formatter)
    }
}

/// The settings of a [`Supervisor`] that is about to start.
#[doc = example!(
    "let supervisor = Supervisor::builder()",
    "    .name(\"ingest\")",
    "    .strategy(Strategy::OneForAll)",
    "    .restart_limit(10, Duration::from_secs(60))",
    "    .backoff(Duration::from_millis(100), Duration::from_secs(5))",
    "    .spawn();",
    "assert_eq!(supervisor.name(), \"ingest\");",
)]
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until it spawns"]
pub struct SupervisorBuilder {
    name: Cow<'static, str>,
    policy: Policy,
}

impl SupervisorBuilder {
    /// Names the supervisor in errors and events.
    pub fn name(self, name: impl Into<Cow<'static, str>>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets which children restart along with one that has ended.
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.policy.strategy = strategy;
        self
    }

    /// Allows `restarts` in any period of length `window`, among all the children. One more
    /// escalates: a nested supervisor fails, for its parent to deal with, and a root shuts down with
    /// [`StopReason::RestartLimit`]. Siblings that restart together count once.
    pub fn restart_limit(mut self, restarts: usize, window: Duration) -> Self {
        self.policy.limit = Limit::new(restarts, window);
        self
    }

    /// Pauses before a restart, for `first` and then for twice as long each time, up to `longest`.
    /// Jitter takes up to half off each pause. A child that has run for `longest` starts over at
    /// `first`. With a `first` of zero there is no pause.
    ///
    /// # Panics
    ///
    /// If `first` is longer than `longest`.
    #[track_caller]
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        assert!(first <= longest, "the first backoff must not be longer than the longest");
        self.policy.backoff = Backoff { first, longest };
        self
    }

    /// Sets how long a child that restarts with a sibling has, to finish its message and its
    /// `stopped` hook, before it is interrupted. It is also the deadline of a shutdown that the
    /// restart limit or a dropped handle begins.
    pub fn grace(mut self, grace: Duration) -> Self {
        self.policy.grace = grace;
        self
    }

    /// Starts the root of a tree on the current tokio runtime, where all its children will run.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    #[track_caller]
    pub fn spawn(self) -> Supervisor {
        self.start(Handle::current(), None)
    }

    /// Starts a supervisor as the last child of `parent`.
    ///
    /// It counts as started once the children that it has at that moment have, and at first it may
    /// have none. If its next sibling needs one of them, await that one's [`Addr::started`] before
    /// adding the sibling. Restarts keep the order by themselves.
    pub fn spawn_under(self, parent: &Supervisor, restart: Restart) -> Supervisor {
        self.start(parent.0.runtime.clone(), Some((parent, restart)))
    }

    fn start(self, runtime: Handle, parent: Option<(&Supervisor, Restart)>) -> Supervisor {
        let cell = ActorCell::new(self.name, 2, None);
        let [gate, front] = [0, 1].map(|index| MemberRef::new(&cell, index));
        let (events, inbox) = channel::unbounded();
        let grace_on_drop = parent.is_none().then_some(self.policy.grace);
        let parent = parent.map(|(parent, restart)| {
            let events = events.clone();
            let orders = move |order| drop(events.try_send(Event::FromParent(order)));
            (parent.add(gate.clone(), front.clone(), orders), restart)
        });
        runtime.spawn(Tree::new(self.policy, [gate.clone(), front], inbox, parent).run());
        Supervisor(Arc::new(Shared { gate, events, runtime, grace_on_drop }))
    }
}
