//! Which actor the running code belongs to.

use super::state::{ActorCell, MemberRef};
use crate::actor::deadlock::{Kind, On, Waiting};
use std::cell::Cell;

struct Current {
    member: MemberRef,
    /// Whether the member is held up by whatever the running code waits for.
    holds_up: Cell<bool>,
}

tokio::task_local! {
    static CURRENT: Current;
}

/// Runs `future` as `member`, which then waits for whatever the future asks.
pub(crate) fn acting_as<F: Future>(
    member: MemberRef,
    future: F,
) -> impl Future<Output = F::Output> {
    CURRENT.scope(Current { member, holds_up: Cell::new(true) }, future)
}

/// Runs `future` for `member`, whose mailbox does not wait for it, but whose stop does.
pub(crate) fn working_for<F: Future>(
    member: MemberRef,
    future: F,
) -> impl Future<Output = F::Output> {
    CURRENT.scope(Current { member, holds_up: Cell::new(false) }, future)
}

/// Runs `code`, in an actor's task, so that its asks do not hold the actor up.
pub(crate) fn on_the_side<R>(code: impl FnOnce() -> R) -> R {
    struct Restore;

    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.with(|current| current.holds_up.set(true));
        }
    }

    CURRENT.with(|current| current.holds_up.set(false));
    let _restore = Restore;
    code()
}

/// Makes the running actor wait for `target`, if the running code holds one up.
#[inline]
pub(crate) fn wait_for(target: &ActorCell, on: On, kind: impl FnOnce() -> Kind) -> Option<Waiting> {
    let held_up = |current: &Current| current.holds_up.get().then(|| current.member.party());
    let from = CURRENT.try_with(held_up).ok()??;
    Some(Waiting::begin(from, target.node(), on, kind()))
}

/// Whether the running code belongs to an actor somewhere under `supervisor`.
pub(crate) fn is_under(supervisor: &ActorCell) -> bool {
    let is_under =
        |current: &Current| current.member.cell.ancestors().any(|it| it.id == supervisor.id);
    CURRENT.try_with(is_under).unwrap_or(false)
}
