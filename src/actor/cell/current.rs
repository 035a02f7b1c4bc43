//! Which actor the running code belongs to.

use super::state::{ActorCell, MemberRef};
use crate::actor::deadlock::{Kind, On, Waiting};
use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::task::{Context, Poll};

std::thread_local! {
    static MEMBER: RefCell<Option<MemberRef>> = const { RefCell::new(None) };
    /// Whether that member is held up by whatever the running code waits for.
    static HOLDS_UP: Cell<bool> = const { Cell::new(false) };
}

/// Runs its closure when it is dropped.
struct OnExit<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnExit<F> {
    #[inline]
    fn drop(&mut self) {
        self.0();
    }
}

/// A future that is polled with a member as the current one.
///
/// tokio copies a task several times as it spawns it, and rounds its size up to a multiple of 128
/// bytes. These three words just fit the smallest.
pub(crate) struct Scoped<F, const HOLDS: bool> {
    future: Pin<Box<F>>,
    /// During a poll, the member that was current before.
    member: Option<MemberRef>,
}

impl<F: Future, const HOLDS: bool> Future for Scoped<F, HOLDS> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<F::Output> {
        let Self { future, member } = self.get_mut();
        // It fails only while the thread is exiting, and then no actor is current.
        let mut swap = || _ = MEMBER.try_with(|it| std::mem::swap(&mut *it.borrow_mut(), member));
        swap();
        let held_up = HOLDS_UP.replace(HOLDS);
        let _restore = OnExit(|| {
            swap();
            HOLDS_UP.set(held_up);
        });
        future.as_mut().poll(task)
    }
}

/// Runs `future` as `member`, which then waits for whatever the future asks.
pub(crate) fn acting_as<F>(member: MemberRef, future: Pin<Box<F>>) -> Scoped<F, true> {
    Scoped { future, member: Some(member) }
}

/// Runs `future` for `member`, whose mailbox does not wait for it, but whose stop does.
pub(crate) fn working_for<F>(member: MemberRef, future: Pin<Box<F>>) -> Scoped<F, false> {
    Scoped { future, member: Some(member) }
}

/// Runs `code` so that its asks do not hold up the running actor.
pub(crate) fn on_the_side<R>(code: impl FnOnce() -> R) -> R {
    let held_up = HOLDS_UP.replace(false);
    let _restore = OnExit(|| HOLDS_UP.set(held_up));
    code()
}

#[inline]
fn with_member<R>(read: impl FnOnce(&MemberRef) -> R) -> Option<R> {
    MEMBER.try_with(|member| member.borrow().as_ref().map(read)).ok()?
}

/// Makes the running actor wait for `target`, if the running code holds one up.
#[inline]
pub(crate) fn wait_for(target: &ActorCell, on: On, kind: impl FnOnce() -> Kind) -> Option<Waiting> {
    if !HOLDS_UP.get() {
        return None;
    }
    Some(Waiting::begin(with_member(MemberRef::party)?, target.node(), on, kind()))
}

/// Whether the running code belongs to an actor somewhere under `supervisor`.
pub(crate) fn is_under(supervisor: &ActorCell) -> bool {
    with_member(|member| member.cell.ancestors().any(|it| it.id == supervisor.id)) == Some(true)
}
