//! The task at one seat: each instance's hooks and messages, and the end of the actor.
//!
//! An instance goes through `started`, its messages, `stopped` and its destructor. A panic in any of
//! them is caught, and the mailbox belongs to the task, so it outlives the instance.
//!
//! When no instance is to follow, the seat is vacated *before* the `stopped` hook, and the last seat
//! to go empties the mailbox, so that a slow hook keeps no asker waiting. Watchers hear *after* the
//! destructor. Both happen in `Drop` too, for a task that its runtime drops.

use super::inbox::{Inbox, Next};
use super::letter::pin_in_place;
use super::seat::{Seat, SeatRef, Signals};
use super::supervisor::Link;
use super::{Actor, Addr, Context, Restart, StopReason, TARGET, deadlock};
use crate::primitives::Arc;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;

/// The fields are dropped in this order.
pub(super) struct Life<A: Actor> {
    instance: Option<A>,
    context: Context<A>,
    tenure: Tenure<A>,
}

/// The part of a life that tells others when it is over.
struct Tenure<A: Actor> {
    seat: SeatRef,
    mailbox: Inbox<A>,
    supervisor: Option<Arc<Link>>,
    /// Why the seat ended. It stays `Killed` if the task is dropped.
    reason: StopReason,
}

impl<A: Actor> Life<A> {
    pub(super) fn new(
        address: &Addr<A>,
        index: usize,
        mailbox: Inbox<A>,
        supervisor: Option<(Arc<Link>, Restart)>,
    ) -> Self {
        let (supervisor, restart) = supervisor.unzip();
        let context = Context::new(address, index, restart.unwrap_or(Restart::Temporary));
        let seat = context.seat.clone();
        let tenure = Tenure { seat, mailbox, supervisor, reason: StopReason::Killed };
        Self { instance: None, context, tenure }
    }

    /// The task of an actor without a supervisor.
    pub(super) fn alone(mut self, actor: A) -> impl Future<Output = ()> + Send {
        self.instance = Some(actor);
        let seat = self.tenure.seat.clone();
        // Boxed, because tokio copies a task several times and over-aligns it.
        let task = pin_in_place(|| async move {
            let life = &mut self;
            life.tenure.sit_down().await;
            life.tenure.reason = life.run_instance().await;
        });
        deadlock::acting_as(seat, task)
    }

    /// The task of a supervised actor.
    pub(super) fn supervised(
        mut self,
        link: Arc<Link>,
        mut factory: impl FnMut() -> A + Send,
    ) -> impl Future<Output = ()> + Send {
        deadlock::acting_as(self.tenure.seat.clone(), async move {
            let life = &mut self;
            life.tenure.sit_down().await;
            let mut last = None;
            life.tenure.reason = loop {
                if let Err(reason) = poll_fn(|_| life.tenure.poll_start(last.as_ref())).await {
                    break reason;
                }
                let reason = match StopReason::catch(|| life.instance = Some(factory())) {
                    Ok(()) => life.run_instance().await,
                    Err(panic) => life.tenure.settle(life.context.restart, panic),
                };
                if life.tenure.seat.signals().has(Signals::VACATED) {
                    break reason;
                }
                link.down(reason.clone());
                last = Some(reason);
            };
            // Whatever the factory holds is let go before anyone hears of the end.
            let _ = StopReason::catch(|| drop(factory));
        })
    }

    /// Runs the instance from its first hook to its destructor, and returns why it ended.
    async fn run_instance(&mut self) -> StopReason {
        let Self { instance, context, tenure } = self;
        let actor = instance.as_mut().expect("an instance has been made");
        let seat = &*tenure.seat;

        let served = guard(seat, pin!(Some(serve(actor, context, tenure)))).await;
        let mut reason = served.err().or(context.exit.take()).expect("serving ends for a reason");
        if let Err(panic) = StopReason::catch(|| context.end_sources(&reason)) {
            reason.supersede(panic);
        }
        seat.waits.end_all();
        seat.take_kill();
        reason = tenure.settle(context.restart, reason);

        let hook = async { actor.stopped(&reason, context).await };
        let hook = guard(seat, pin!(Some(hook))).await;
        let failed = context.exit.take().filter(StopReason::is_failure).map_or(Ok(()), Err);
        let ended = StopReason::catch(|| context.end_sources(&reason));
        let dropped = StopReason::catch(|| *instance = None);
        if let Err(mishap) = hook.and(failed).and(ended).and(dropped) {
            tenure.log(&mishap);
            // A hook cut short by a supervisor that is not restarting it after all was killed.
            let vacated = seat.signals().has(Signals::VACATED);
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
async fn serve<A: Actor>(actor: &mut A, context: &mut Context<A>, tenure: &Tenure<A>) {
    if let Err(error) = actor.started(context).await {
        context.exit = Some(StopReason::Failed(error.into()));
    }
    if !context.exit.as_ref().is_some_and(StopReason::is_failure) {
        tenure.seat.status.announce_start();
        if let Some(supervisor) = &tenure.supervisor {
            supervisor.up();
        }
    }
    loop {
        let Some(mut envelope) = Next::new(context, &tenure.mailbox).await else { return };
        while let Some(next) = envelope.deliver(actor, context, &tenure.mailbox).await {
            envelope = next;
        }
    }
}

/// Runs the user's `future` until it finishes, panics or is interrupted, and drops it. It is always
/// polled once, so that every instance sees both of its hooks begin.
fn guard<'a, F: Future<Output = ()>>(
    seat: &'a Seat,
    mut future: Pin<&'a mut Option<F>>,
) -> impl Future<Output = Result<(), StopReason>> {
    let mut begun = false;
    poll_fn(move |task| {
        let is_first = !std::mem::replace(&mut begun, true);
        let outcome = if !is_first && seat.signals().interrupts() {
            Err(seat.signals().reason())
        } else {
            let running = future.as_mut().as_pin_mut().expect("a finished guard is not polled");
            match StopReason::catch(|| running.poll(task)) {
                // The wake-up of a signal that came before the first poll has been used.
                Ok(Poll::Pending) if is_first && seat.signals().interrupts() => {
                    Err(seat.signals().reason())
                }
                Ok(Poll::Pending) => return Poll::Pending,
                finished => finished.map(drop),
            }
        };
        Poll::Ready(StopReason::catch(|| future.set(None)).and(outcome))
    })
}

impl<A: Actor> Tenure<A> {
    /// Leaves the task's waker where signals will find it.
    fn sit_down(&self) -> impl Future<Output = ()> {
        poll_fn(|task| {
            self.seat.set_waker(Some(task.waker().clone()));
            Poll::Ready(())
        })
    }

    /// Ready when the supervisor wants an instance, or with a reason if there will be none.
    fn poll_start(&self, last: Option<&StopReason>) -> Poll<Result<(), StopReason>> {
        let signals = self.seat.signals();
        if signals.has(Signals::DOOMED) {
            // A supervisor that gives up leaves the failure as the reason.
            let failure = last.filter(|last| last.is_failure() && signals.has(Signals::INTERRUPT));
            Poll::Ready(Err(failure.cloned().unwrap_or(StopReason::Killed)))
        } else if last.is_some() && self.is_drained() {
            Poll::Ready(Err(self.seat.status.closed_because()))
        } else if self.seat.take_start() {
            Poll::Ready(Ok(()))
        } else {
            Poll::Pending
        }
    }

    fn is_drained(&self) -> bool {
        self.mailbox.is_closed() && self.mailbox.is_empty()
    }

    /// Decides whether an instance that ended for `reason` has a successor, and vacates the seat if
    /// not. Returns the reason to give.
    fn settle(&self, restart: Restart, mut reason: StopReason) -> StopReason {
        self.log(&reason);
        let doomed = self.seat.signals().has(Signals::DOOMED);
        if doomed || !restart.applies_to(&reason) || self.is_drained() {
            if doomed {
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
            let (actor, id) = (self.seat.status.name(), self.seat.status.id);
            tracing::error!(target: TARGET, actor, %id, %reason, "actor failed");
        }
    }

    fn vacate(&self, reason: &StopReason) {
        if self.seat.signals().has(Signals::VACATED) {
            return;
        }
        self.seat.raise(Signals::VACATED);
        let status = &self.seat.status;
        if status.stop_serving() {
            if !self.mailbox.is_closed() {
                status.closing(reason.clone());
                self.mailbox.close();
            }
            self.mailbox.try_iter().for_each(|envelope| envelope.discard(status, reason));
        }
    }
}

impl<A: Actor> Drop for Tenure<A> {
    fn drop(&mut self) {
        self.vacate(&self.reason);
        self.seat.set_waker(None);
        self.seat.status.finish(std::mem::replace(&mut self.reason, StopReason::Killed));
        if let Some(supervisor) = &self.supervisor {
            supervisor.gone();
        }
    }
}
