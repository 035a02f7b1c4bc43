//! Which actor the running code belongs to.

use super::state::{ActorCell, MemberRef};
use crate::actor::deadlock::{Kind, On, Waiting};
use std::cell::{Cell, RefCell};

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

/// A task's own reference to its member, which it lends to the thread while it runs the user's code.
pub(crate) struct Identity(Option<MemberRef>);

impl Identity {
    #[inline]
    pub(crate) fn new(member: &MemberRef) -> Self {
        Self(Some(member.clone()))
    }

    #[inline]
    pub(crate) fn member(&self) -> &MemberRef {
        self.0.as_ref().expect("it is lent out only while it is borrowed")
    }

    /// Runs `code` as the member, which then waits for whatever that asks.
    #[inline]
    pub(crate) fn act<R>(&mut self, code: impl FnOnce() -> R) -> R {
        // It fails only while the thread is exiting, and then no actor is current.
        let mut swap =
            || _ = MEMBER.try_with(|it| std::mem::swap(&mut *it.borrow_mut(), &mut self.0));
        swap();
        let held_up = HOLDS_UP.replace(true);
        let _restore = OnExit(|| {
            swap();
            HOLDS_UP.set(held_up);
        });
        code()
    }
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
