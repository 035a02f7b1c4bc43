//! The task of one member: each instance's hooks and messages, and the end of the actor.
//!
//! An instance goes through `started`, its messages, `stopped` and its destructor. A panic in any of
//! them is caught, and the mailbox belongs to the task, so it outlives the instance.
//!
//! When no instance is to follow, the member is vacated *before* the `stopped` hook, and the last member
//! to go empties the mailbox, so that a slow hook keeps no asker waiting. Watchers hear *after* the
//! destructor. Both happen in `Drop` too, for a task that its runtime drops.

use super::restart::{Parent, Restart};
use crate::actor::address::Addr;
use crate::actor::cell::{Member, MemberRef, Signals, current};
use crate::actor::discovery;
use crate::actor::handler::{Actor, AnyEnvelope, Context, Inbox, Next};
use crate::actor::mailbox::pin_in_place;
use crate::actor::reason::StopReason;
use crate::actor::sources::Leftovers;
use crate::primitives::Arc;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{self, Poll};

/// The fields are dropped in this order.
pub(crate) struct ActorTask<A: Actor> {
    instance: Option<A>,
    context: Context<A>,
    membership: Membership<A>,
}

/// The part of a task that tells others when it is over.
struct Membership<A: Actor> {
    member: MemberRef,
    mailbox: Inbox<A>,
    supervisor: Option<Arc<dyn Parent>>,
    /// An actor without a supervisor is temporary.
    restart: Restart,
    /// Why the member ended. It stays `Killed` if the task is dropped.
    reason: StopReason,
}

impl<A: Actor> ActorTask<A> {
    pub(crate) fn new(
        address: &Addr<A>,
        index: usize,
        mailbox: Inbox<A>,
        supervisor: Option<(Arc<dyn Parent>, Restart)>,
    ) -> Self {
        let (supervisor, restart) = supervisor.unzip();
        let restart = restart.unwrap_or(Restart::Temporary);
        let context = Context::new(address, index, restart == Restart::Permanent);
        let member = context.member.clone();
        let membership =
            Membership { member, mailbox, supervisor, restart, reason: StopReason::Killed };
        Self { instance: None, context, membership }
    }

    /// The task of an actor without a supervisor.
    pub(crate) fn alone(mut self, actor: A) -> impl Future<Output = ()> + Send {
        self.instance = Some(actor);
        let member = self.membership.member.clone();
        // Boxed, because tokio copies a task several times and over-aligns it.
        let task = pin_in_place(|| async move {
            let this = &mut self;
            this.membership.register_waker().await;
            this.membership.reason = this.run_instance().await;
        });
        current::acting_as(member, task)
    }

    /// The task of a supervised actor.
    pub(crate) fn supervised(
        mut self,
        link: Arc<dyn Parent>,
        mut factory: impl FnMut() -> A + Send,
    ) -> impl Future<Output = ()> + Send {
        current::acting_as(self.membership.member.clone(), async move {
            let this = &mut self;
            this.membership.register_waker().await;
            let mut last = None;
            this.membership.reason = loop {
                let Self { context, membership, .. } = this;
                if let Err(reason) =
                    poll_fn(|_| membership.poll_start(last.as_ref(), context)).await
                {
                    break reason;
                }
                let reason = match StopReason::catch(|| this.instance = Some(factory())) {
                    Ok(()) => this.run_instance().await,
                    Err(panic) => this.membership.settle(panic, &mut this.context),
                };
                if this.membership.member.signals().has(Signals::VACATED) {
                    break reason;
                }
                link.down(reason.clone());
                last = Some(reason);
            };
            // Whatever the factory holds is let go before anyone hears of the end.
            let Self { context, membership, .. } = this;
            membership.vacate(&membership.reason);
            let _ = StopReason::catch(|| drop(factory));
            leftovers(context).into_iter().for_each(|it| it.release_channels(&membership.reason));
        })
    }

    /// Runs the instance from its first hook to its destructor, and returns why it ended.
    async fn run_instance(&mut self) -> StopReason {
        let Self { instance, context, membership } = self;
        let actor = instance.as_mut().expect("an instance has been made");
        let member = &membership.member;

        let served = guard(member, pin!(Some(serve(actor, context, membership)))).await;
        let mut reason = served.err().or(context.exit.take()).expect("serving ends for a reason");
        if let Err(panic) = end_sources(context, &reason) {
            reason.supersede(panic);
        }
        member.end_waits();
        member.take_kill();
        reason = membership.settle(reason, context);
        poll_fn(|task| poll_tasks_dropped(context, &reason, task)).await;

        let hook = stop(actor, context, &reason);
        let hook = guard(member, pin!(Some(hook))).await;
        let failed = context.exit.take().filter(StopReason::is_failure).map_or(Ok(()), Err);
        let ended = end_sources(context, &reason);
        poll_fn(|task| poll_tasks_dropped(context, &reason, task)).await;
        let dropped = StopReason::catch(|| *instance = None);
        leftovers(context).into_iter().for_each(|it| it.discard_lost_channels(&reason));
        if let Err(mishap) = hook.and(failed).and(ended).and(dropped) {
            membership.log(&mishap);
            // A hook cut short by a supervisor that is not restarting it after all was killed.
            let vacated = member.signals().has(Signals::VACATED);
            reason.supersede(if vacated && !mishap.is_failure() {
                StopReason::Killed
            } else {
                mishap
            });
        }
        reason
    }
}

/// Starts the instance and handles messages until there is a reason to end in its context.
async fn serve<A: Actor>(actor: &mut A, context: &mut Context<A>, membership: &Membership<A>) {
    if let Err(error) = actor.started(context).await {
        context.exit = Some(StopReason::Failed(error.into()));
    }
    if !context.exit.as_ref().is_some_and(StopReason::is_failure) {
        leftovers(context).into_iter().for_each(|it| it.release_channels(&StopReason::Restarting));
        membership.member.cell.announce_start();
        if let Some(supervisor) = &membership.supervisor {
            supervisor.up();
        }
    }
    loop {
        let Some(mut envelope) = Next::new(context, &membership.mailbox).await else { return };
        while let Some(next) = envelope.deliver(actor, context, &membership.mailbox).await {
            envelope = next;
        }
    }
}

/// Runs the `stopped` hook. A graceful stop waits for the tasks that it spawns, too.
async fn stop<A: Actor>(actor: &mut A, context: &mut Context<A>, reason: &StopReason) {
    actor.stopped(reason, context).await;
    if let Some(sources) = &mut context.sources
        && matches!(reason, StopReason::Stopped | StopReason::Unreferenced | StopReason::Shutdown)
    {
        sources.end(reason);
        poll_fn(|task| sources.leftovers.poll_tasks(reason, task)).await;
    }
}

fn leftovers<A: Actor>(context: &mut Context<A>) -> Option<&mut Leftovers<AnyEnvelope<A>>> {
    context.sources.as_mut().map(|sources| &mut sources.leftovers)
}

/// Ends the sources of an instance that has ended for `reason`, and aborts its tasks.
fn end_sources<A: Actor>(context: &mut Context<A>, reason: &StopReason) -> Result<(), StopReason> {
    let Some(sources) = &mut context.sources else { return Ok(()) };
    let ended = StopReason::catch(|| sources.end(reason));
    sources.leftovers.abort_tasks();
    ended
}

/// Ready once the aborted tasks have been dropped. Their panics come too late to matter.
fn poll_tasks_dropped<A: Actor>(
    context: &mut Context<A>,
    reason: &StopReason,
    task: &mut task::Context<'_>,
) -> Poll<()> {
    let Some(leftovers) = leftovers(context) else { return Poll::Ready(()) };
    loop {
        if let Ok(poll) = StopReason::catch(|| leftovers.poll_tasks(reason, task)) {
            return poll;
        }
    }
}

/// Runs the user's `future` until it finishes, panics or is interrupted, and drops it. It is always
/// polled once, so that every instance sees both of its hooks begin.
fn guard<'a, F: Future<Output = ()>>(
    member: &'a Member,
    mut future: Pin<&'a mut Option<F>>,
) -> impl Future<Output = Result<(), StopReason>> {
    let mut begun = false;
    poll_fn(move |task| {
        let is_first = !std::mem::replace(&mut begun, true);
        let outcome = if !is_first && member.signals().interrupts() {
            Err(member.signals().reason())
        } else {
            let running = future.as_mut().as_pin_mut().expect("a finished guard is not polled");
            match StopReason::catch(|| running.poll(task)) {
                // The wake-up of a signal that came before the first poll has been used.
                Ok(Poll::Pending) if is_first && member.signals().interrupts() => {
                    Err(member.signals().reason())
                }
                Ok(Poll::Pending) => return Poll::Pending,
                finished => finished.map(drop),
            }
        };
        Poll::Ready(StopReason::catch(|| future.set(None)).and(outcome))
    })
}

impl<A: Actor> Membership<A> {
    /// Leaves the task's waker where signals will find it.
    fn register_waker(&self) -> impl Future<Output = ()> {
        poll_fn(|task| {
            self.member.set_waker(Some(task.waker().clone()));
            Poll::Ready(())
        })
    }

    /// Ready when the supervisor wants an instance, or with a reason if there will be none.
    fn poll_start(
        &self,
        last: Option<&StopReason>,
        context: &mut Context<A>,
    ) -> Poll<Result<(), StopReason>> {
        let signals = self.member.signals();
        if signals.has(Signals::FINAL) {
            // A supervisor that gives up leaves the failure as the reason.
            let failure = last.filter(|last| last.is_failure() && signals.has(Signals::INTERRUPT));
            Poll::Ready(Err(failure.cloned().unwrap_or(StopReason::Killed)))
        } else if last.is_some() && self.is_drained(context) {
            Poll::Ready(Err(self.member.cell.closed_because()))
        } else if self.member.take_start() {
            Poll::Ready(Ok(()))
        } else {
            Poll::Pending
        }
    }

    fn is_drained(&self, context: &mut Context<A>) -> bool {
        self.mailbox.is_closed()
            && self.mailbox.is_empty()
            && !leftovers(context).is_some_and(|it| it.has_backlog())
    }

    /// Decides whether an instance that ended for `reason` has a successor, and vacates the member if
    /// not. Returns the reason to give.
    fn settle(&self, mut reason: StopReason, context: &mut Context<A>) -> StopReason {
        self.log(&reason);
        let is_final = self.member.signals().has(Signals::FINAL);
        if is_final || !self.restart.applies_to(&reason) || self.is_drained(context) {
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
            let (actor, id) = (self.member.cell.name(), self.member.cell.id);
            log!(error, actor, %id, %reason, "actor failed");
        }
    }

    fn vacate(&self, reason: &StopReason) {
        if self.member.signals().has(Signals::VACATED) {
            return;
        }
        self.member.vacate();
        let cell = &self.member.cell;
        if cell.stop_serving() {
            if !self.mailbox.is_closed() {
                cell.closing(reason.clone());
                // The panic of a sender's waker is not the actor's.
                let _ = StopReason::catch(|| self.mailbox.close());
            }
            self.mailbox.try_iter().for_each(|envelope| envelope.discard(cell, reason));
        }
    }
}

impl<A: Actor> Drop for Membership<A> {
    fn drop(&mut self) {
        self.vacate(&self.reason);
        self.member.set_waker(None);
        let cell = &self.member.cell;
        if cell.finish() {
            discovery::forget(cell);
            // The last member's reason is the actor's.
            cell.announce_end(std::mem::replace(&mut self.reason, StopReason::Killed));
        }
        if let Some(supervisor) = &self.supervisor {
            supervisor.gone();
        }
    }
}
