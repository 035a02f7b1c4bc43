//! The task of one member: one instance after another, and the end of the actor.
//!
//! A panic in any part of an instance is caught, and the mailbox belongs to the task, so it outlives
//! the instance.
//!
//! When no instance is to follow, the member is vacated *before* the `stopped` hook, and the last
//! member to go empties the mailbox, so that a slow hook keeps no asker waiting. Watchers hear
//! *after* the destructor. Both happen in `Drop` too, for a task that its runtime drops.

use super::guard::guard;
use super::instance::{finish, leftovers, serve, wind_down};
use super::restart::{NoParent, Parent, Restart};
use crate::actor::address::Addr;
use crate::actor::cell::{Identity, MemberRef, Signals};
use crate::actor::discovery;
use crate::actor::handler::{Actor, Context, Inbox};
use crate::actor::mailbox::pin_in_place;
use crate::actor::reason::StopReason;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

/// See the module's description.
pub(crate) struct ActorTask<A: Actor, P: Parent> {
    instance: Option<A>,
    /// Once the task has run to its end, `exit` says why.
    context: Context<A>,
    parent: P,
}

/// The task of an actor without a supervisor. It is boxed, because tokio copies a task several times
/// as it spawns it, and rounds its size up to a multiple of 128 bytes.
pub(crate) fn alone<A: Actor>(
    actor: A,
    address: &Addr<A>,
    index: usize,
    inbox: Inbox<A>,
) -> impl Future<Output = ()> + Send + use<A> {
    let mut task = ActorTask::new(Some(actor), address, index, inbox, NoParent);
    let mut identity = Identity::new(&task.context.member);
    pin_in_place(|| async move {
        register_waker(identity.member()).await;
        let served = guard(&mut identity, pin!(Some(task.serve()))).await;
        let reason = pin_in_place(|| task.end_instance(&mut identity, served)).await;
        task.conclude(reason);
    })
}

/// The task of a supervised actor.
pub(crate) fn supervised<A: Actor, P: Parent, F: FnMut() -> A + Send>(
    mut factory: F,
    address: &Addr<A>,
    index: usize,
    inbox: Inbox<A>,
    parent: P,
) -> impl Future<Output = ()> + Send + use<A, P, F> {
    let mut task = ActorTask::new(None, address, index, inbox, parent);
    let mut identity = Identity::new(&task.context.member);
    pin_in_place(|| async move {
        register_waker(identity.member()).await;
        let mut last = None;
        let reason = loop {
            if let Err(reason) = poll_fn(|_| task.poll_start(last.as_ref())).await {
                break reason;
            }
            let made = identity.act(|| StopReason::catch(|| task.instance = Some(factory())));
            let reason = if let Err(panic) = made {
                task.settle(panic)
            } else {
                let served = guard(&mut identity, pin!(Some(task.serve()))).await;
                pin_in_place(|| task.end_instance(&mut identity, served)).await
            };
            if identity.member().signals().has(Signals::VACATED) {
                break reason;
            }
            task.parent.down(reason.clone());
            last = Some(reason);
        };
        // Whatever the factory holds is let go before anyone hears of the end.
        let _ = identity.act(|| StopReason::catch(|| drop(factory)));
        task.conclude(reason);
    })
}

/// Leaves the task's waker where signals will find it.
fn register_waker(member: &MemberRef) -> impl Future<Output = ()> {
    poll_fn(|task| {
        member.set_waker(Some(task.waker().clone()));
        Poll::Ready(())
    })
}

impl<A: Actor, P: Parent> ActorTask<A, P> {
    #[inline]
    fn new(
        instance: Option<A>,
        address: &Addr<A>,
        index: usize,
        inbox: Inbox<A>,
        parent: P,
    ) -> Self {
        let context = Context::new(address, index, inbox, parent.restart() == Restart::Permanent);
        Self { instance, context, parent }
    }

    fn serve(&mut self) -> impl Future<Output = ()> {
        let Self { instance, context, parent } = self;
        serve(instance.as_mut().expect("an instance has been made"), context, move || parent.up())
    }

    /// Takes an instance from the end of its messages to its destructor, and returns why it ended.
    async fn end_instance(
        &mut self,
        identity: &mut Identity,
        served: Result<(), StopReason>,
    ) -> StopReason {
        let reason = served.err().or(self.context.exit.take()).expect("serving ends for a reason");
        let reason = wind_down(&mut self.context, reason);
        let mut reason = self.settle(reason);
        if let Err(mishap) = finish(&mut self.instance, &mut self.context, identity, &reason).await
        {
            self.log(&mishap);
            // A hook cut short by a supervisor that is not restarting it after all was killed.
            let was_killed =
                identity.member().signals().has(Signals::VACATED) && !mishap.is_failure();
            reason.supersede(if was_killed { StopReason::Killed } else { mishap });
        }
        reason
    }

    /// Leaves the reason for the end where `Drop` will find it.
    fn conclude(&mut self, reason: StopReason) {
        self.context.exit = Some(reason);
    }

    /// Ready when the supervisor wants an instance, or with a reason if there will be none.
    fn poll_start(&mut self, last: Option<&StopReason>) -> Poll<Result<(), StopReason>> {
        let signals = self.context.member.signals();
        if signals.has(Signals::FINAL) {
            // A supervisor that gives up leaves the failure as the reason.
            let failure = last.filter(|last| last.is_failure() && signals.has(Signals::INTERRUPT));
            Poll::Ready(Err(failure.cloned().unwrap_or(StopReason::Killed)))
        } else if last.is_some() && self.is_drained() {
            Poll::Ready(Err(self.context.member.cell.closed_because()))
        } else if self.context.member.take_start() {
            Poll::Ready(Ok(()))
        } else {
            Poll::Pending
        }
    }

    fn is_drained(&mut self) -> bool {
        self.context.inbox.is_closed()
            && self.context.inbox.is_empty()
            && !leftovers(&mut self.context).is_some_and(|it| it.has_backlog())
    }

    /// Decides whether an instance that ended for `reason` has a successor, and vacates the member if
    /// not. Returns the reason to give.
    fn settle(&mut self, mut reason: StopReason) -> StopReason {
        self.log(&reason);
        let is_final = self.context.member.signals().has(Signals::FINAL);
        if is_final || !self.parent.restart().applies_to(&reason) || self.is_drained() {
            if is_final {
                reason.supersede(StopReason::Killed);
            } else if matches!(reason, StopReason::Restarting) {
                reason = StopReason::Shutdown;
            }
            self.vacate(&reason);
        }
        reason
    }

    fn log(&self, reason: &StopReason) {
        if reason.is_failure() {
            let (actor, id) = (self.context.name(), self.context.id());
            log!(error, actor, %id, %reason, "actor failed");
        }
    }

    fn vacate(&self, reason: &StopReason) {
        let Context { member, inbox, .. } = &self.context;
        if member.signals().has(Signals::VACATED) {
            return;
        }
        member.vacate();
        if member.cell.members.stop_serving() {
            if !inbox.is_closed() {
                member.cell.closing(reason.clone());
                // The panic of a sender's waker is not the actor's.
                let _ = StopReason::catch(|| inbox.close());
            }
            if !inbox.is_empty() {
                inbox.try_iter().for_each(|envelope| envelope.discard(&member.cell, reason));
            }
        }
    }
}

impl<A: Actor, P: Parent> Drop for ActorTask<A, P> {
    fn drop(&mut self) {
        // There is an instance only if the runtime has dropped the task.
        let is_cut_short = self.instance.is_some();
        let _ = StopReason::catch(|| self.instance = None);
        let reason =
            self.context.exit.take().filter(|_| !is_cut_short).unwrap_or(StopReason::Killed);
        self.vacate(&reason);
        if let Some(mut sources) = self.context.sources.take() {
            let _ = StopReason::catch(|| sources.end(&reason));
            let _ = StopReason::catch(|| sources.leftovers.release_channels(&reason));
            let _ = StopReason::catch(|| drop(sources));
        }
        let member = &self.context.member;
        member.set_waker(None);
        if member.cell.members.finish() {
            discovery::forget(&member.cell);
            // The last member's reason is the actor's.
            member.cell.announce_end(reason);
        }
        self.parent.gone();
    }
}
