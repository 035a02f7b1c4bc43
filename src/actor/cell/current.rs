//! Which actor the running code belongs to.

use super::state::{ActorCell, MemberRef};
use crate::actor::deadlock::{Kind, On, Waiting};

tokio::task_local! {
    /// The member that is held up by whatever this task waits for.
    static CURRENT: Option<MemberRef>;
}

/// Runs `future` as `member`, which then waits for whatever the future asks.
pub(crate) fn acting_as<F: Future>(
    member: MemberRef,
    future: F,
) -> impl Future<Output = F::Output> {
    CURRENT.scope(Some(member), future)
}

/// Runs `code` whose asks do not hold up the running actor.
pub(crate) fn on_the_side<R>(code: impl FnOnce() -> R) -> R {
    CURRENT.sync_scope(None, code)
}

/// Makes the running actor wait for `target`, if an actor is running.
#[inline]
pub(crate) fn wait_for(target: &ActorCell, on: On, kind: impl FnOnce() -> Kind) -> Option<Waiting> {
    let from = CURRENT.try_with(|member| member.as_ref().map(MemberRef::party)).ok()??;
    Some(Waiting::begin(from, target.node(), on, kind()))
}
