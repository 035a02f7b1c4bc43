//! One instance: `started`, its messages, `stopped` and its destructor.

use super::guard::guard;
use crate::actor::cell::Identity;
use crate::actor::handler::{Actor, AnyEnvelope, Context};
use crate::actor::mailbox::pin_in_place;
use crate::actor::reason::StopReason;
use crate::actor::sources::Leftovers;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{self, Poll};

/// Starts the instance and handles messages until there is a reason to end in its context.
///
/// This future is most of what an idle actor keeps. So the hook's is in a box of its own, and this is
/// no `async fn`, which would hold its arguments twice.
#[expect(clippy::manual_async_fn, reason = "see above")]
pub(super) fn serve<A: Actor>(
    actor: &mut A,
    context: &mut Context<A>,
    up: impl FnOnce(),
) -> impl Future<Output = ()> {
    async move {
        if let Err(error) = pin_in_place(|| actor.started(context)).await {
            context.exit = Some(StopReason::Failed(error.into()));
        }
        if !context.exit.as_ref().is_some_and(StopReason::is_failure) {
            leftovers(context)
                .into_iter()
                .for_each(|it| it.release_channels(&StopReason::Restarting));
            context.member.cell.announce_start();
            up();
        }
        context.member.end_waits();
        let mut is_polled = false;
        loop {
            let next = poll_fn(|task| match std::mem::take(&mut is_polled) {
                true => Poll::Pending,
                false => context.poll_next(task),
            });
            let Some(mut envelope) = next.await else { return };
            loop {
                envelope = match envelope.deliver(actor, context).await {
                    Poll::Ready(Some(next)) => next,
                    Poll::Ready(None) => return,
                    Poll::Pending => break,
                };
            }
            // That poll has left the waker, so the wait begins without another.
            is_polled = true;
        }
    }
}

/// Stops what an instance that has ended for `reason` was waiting for. Returns the reason to give.
pub(super) fn wind_down<A: Actor>(context: &mut Context<A>, mut reason: StopReason) -> StopReason {
    // Passing a wake-up on to another member runs only tokio's code.
    context.inbox.cancel_recv();
    if let Err(panic) = end_sources(context, &reason) {
        reason.supersede(panic);
    }
    context.member.end_waits();
    context.member.take_kill();
    reason
}

/// Runs the `stopped` hook and the destructor, each after the instance's tasks are gone. Returns the
/// first thing that went wrong.
pub(super) async fn finish<A: Actor>(
    instance: &mut Option<A>,
    context: &mut Context<A>,
    identity: &mut Identity,
    reason: &StopReason,
) -> Result<(), StopReason> {
    poll_fn(|task| poll_tasks_dropped(context, reason, task)).await;
    let actor = instance.as_mut().expect("an instance has been made");
    let hook = guard(identity, pin!(Some(stop(actor, context, reason)))).await;
    let failed = context.exit.take().filter(StopReason::is_failure).map_or(Ok(()), Err);
    let outcome = hook.and(failed).and(end_sources(context, reason));
    poll_fn(|task| poll_tasks_dropped(context, reason, task)).await;
    let dropped = identity.act(|| StopReason::catch(|| *instance = None));
    leftovers(context).into_iter().for_each(|it| it.discard_lost_channels(reason));
    outcome.and(dropped)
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

pub(super) fn leftovers<A: Actor>(
    context: &mut Context<A>,
) -> Option<&mut Leftovers<AnyEnvelope<A>>> {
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
