//! The elimination-backoff stack of Danny Hendler, Nir Shavit and Lena Yerushalmi.
//!
//! A push followed at once by a pop leaves a stack as it was. So two such calls that overlap may
//! hand the value over and never touch the top. Both take effect at the push's swap in the booth,
//! the push first. Each call tries the Treiber stack, and spends the time for which it would have
//! stood back in looking for a partner.
//!
//! In the paper any two threads can meet, and half the meetings are useless. This is the asymmetric
//! rendezvous of Yehuda Afek, Michael Hakimi and Adam Morrison: a pop waits in the first free booth
//! that it comes to, and a push goes round the booths hunting for one. A push never waits in a booth
//! and a pop never answers, so a push meets only a pop.
//!
//! The [`Arena`] adapts the range of booths in use, and `sync::contention` the delay. A failed swap
//! takes the top's cache line just as a successful one does, so in a crowd most calls also visit the
//! arena once before they try the top. Every visit is bounded, so the stack is still lock-free.

use super::treiber::TreiberStack;
use crate::primitives::arena::{Arena, Booth, Mark, watch};
use crate::primitives::contention::NARROWEST;
use crate::primitives::node::Node;
use crate::primitives::rare::Path;
use crate::primitives::{Gap, pause};
use crate::queue::collection::{into_iter_by_popping, unbounded_collection};

/// The most pops that can wait at once. Each booth takes 64 bytes.
const BOOTHS: usize = if cfg!(loom) { 1 } else { 32 };

/// An unbounded, lock-free stack on which colliding pushes and pops cancel out.
///
/// It is a [`TreiberStack`] until a call loses a race. That call then tries to meet an opposite one
/// in a side array and hand the value over directly, so a crowd of threads is not limited by the one
/// word at the top. The algorithm is Danny Hendler, Nir Shavit and Lena Yerushalmi's. The side array
/// takes 2 KiB.
///
/// # Examples
///
/// ```
/// use handover::stack::EliminationStack;
///
/// let stack = EliminationStack::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| stack.push(1));
///     scope.spawn(|| stack.push(2));
/// });
/// assert_eq!(stack.into_iter().sum::<i32>(), 3);
/// ```
#[repr(C)]
pub struct EliminationStack<T> {
    stack: TreiberStack<T>,
    _between: Gap,
    arena: Arena<T>,
}

impl<T> EliminationStack<T> {
    /// Makes an empty stack.
    pub fn new() -> Self {
        Self { stack: TreiberStack::new(), _between: Gap::NEW, arena: Arena::new(BOOTHS) }
    }

    /// Adds `value` on top.
    #[inline]
    pub fn push(&self, value: T) {
        let node = Node::holding(value);
        if self.arena.is_inviting() {
            if self.hunt_for_pop(node, NARROWEST) {
                return;
            }
            self.arena.note_lonely();
        }
        // SAFETY: the node holds the value, and has not been given away.
        unsafe { self.stack.push_or(node, |pauses| self.hunt_for_pop(node, pauses)) };
    }

    /// Removes the newest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        if self.arena.is_inviting()
            && let Some(value) = self.wait_for_push(NARROWEST)
        {
            return Some(value);
        }
        self.stack.pop_or(|pauses| self.wait_for_push(pauses))
    }

    /// Whether the stack holds no values.
    pub fn is_empty(&self) -> bool {
        self.stack.is_empty()
    }

    /// Returns whether a waiting pop got `node`.
    #[cold]
    fn hunt_for_pop(&self, node: *mut Node<T>, pauses: u32) -> bool {
        let mut booths = self.arena.tour().cycle();
        let given = watch(pauses, || {
            let booth = booths.next().filter(|booth| matches!(booth.peek(), Mark::Asking))?;
            self.compete(booth, Mark::Asking, Mark::Given(node)).then_some(())
        });
        given.is_some()
    }

    /// Returns whether this thread was the one to change the booth.
    fn compete(&self, booth: &Booth<T>, from: Mark<T>, to: Mark<T>) -> bool {
        let won = booth.replace(from, to).is_some();
        if !won {
            self.arena.note_crowded();
        }
        won
    }

    #[cold]
    fn wait_for_push(&self, pauses: u32) -> Option<T> {
        let booth = self.arena.tour().find(|booth| {
            matches!(booth.peek(), Mark::Empty) && self.compete(booth, Mark::Empty, Mark::Asking)
        });
        let Some(booth) = booth else {
            self.arena.note_crowded();
            pause(pauses);
            return None;
        };
        let Some(Mark::Given(node)) = booth.await_answer(Mark::Asking, pauses) else {
            self.arena.note_lonely();
            return None;
        };
        Path::Eliminated.note();
        // SAFETY: the push gave the node up, and it was never on the stack for others to see.
        Some(unsafe { Node::into_value(node) })
    }
}

unbounded_collection!(EliminationStack);
into_iter_by_popping! {
    /// The values of an [`EliminationStack`], newest first.
    EliminationStackIntoIter, EliminationStack, EliminationStack::pop
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::thread;

    #[test]
    fn push_and_pop_meet_without_touching_the_top() {
        let (stack, before) = (EliminationStack::from_iter(["below"]), Path::Eliminated.count());
        thread::scope(|scope| {
            scope.spawn(|| assert!(stack.hunt_for_pop(Node::holding("passed"), u32::MAX)));
            assert_eq!(stack.wait_for_push(u32::MAX), Some("passed"));
        });
        assert_eq!(Path::Eliminated.count(), before + 1);
        assert_eq!(Vec::from_iter(stack), ["below"]);
    }

    #[test]
    fn push_does_not_meet_a_pop_that_has_left_or_been_served() {
        let (stack, node) = (EliminationStack::new(), Node::holding(1));
        assert_eq!(stack.wait_for_push(8), None);
        assert!(!stack.hunt_for_pop(node, 8));

        let booth = stack.arena.tour().next().unwrap();
        booth.replace(Mark::Empty, Mark::Asking).unwrap();
        assert!(stack.hunt_for_pop(node, 8));
        assert!(!stack.hunt_for_pop(node, 8));
        assert!(matches!(booth.await_answer(Mark::Asking, 0), Some(Mark::Given(_))));
        // SAFETY: the test has played the pop, so the node is its own.
        assert_eq!(unsafe { Node::into_value(node) }, 1);
    }

    #[test]
    fn push_in_a_crowd_goes_to_a_waiting_pop_without_losing_a_race() {
        let stack = EliminationStack::new();
        (0..10_000).for_each(|_| stack.arena.note_crowded());
        let asked = stack.arena.tour().filter_map(|at| at.replace(Mark::Empty, Mark::Asking));
        assert_eq!(asked.count(), BOOTHS);
        (0..BOOTHS / 2).for_each(|value| stack.push(value));

        let answers = stack.arena.tour().filter_map(|booth| booth.await_answer(Mark::Asking, 0));
        let given = answers.map(|answer| match answer {
            // SAFETY: the test has played the pop, so the node is its own.
            Mark::Given(node) => unsafe { Node::into_value(node) },
            _ => unreachable!("a push only gives"),
        });
        let mut values = Vec::from_iter(given);
        assert!(!values.is_empty());
        values.extend(stack);
        values.sort_unstable();
        assert_eq!(values, Vec::from_iter(0..BOOTHS / 2));
    }

    #[test]
    fn pushes_alone_narrow_the_range_that_a_crowd_left() {
        let stack = EliminationStack::new();
        (0..10_000).for_each(|_| stack.arena.note_crowded());
        (0..20_000).for_each(|value| stack.push(value));
        assert!((0..100).all(|_| !stack.arena.is_inviting()));
    }

    #[test]
    fn range_widens_in_a_crowd_of_pops_and_narrows_after_it() {
        let stack = EliminationStack::<u8>::new();
        let occupy = |from, to| stack.arena.tour().filter_map(|at| at.replace(from, to)).count();
        for _ in 0..10_000 {
            occupy(Mark::Empty, Mark::Asking);
            assert_eq!(stack.wait_for_push(0), None, "a pop does not meet a pop");
        }
        assert_eq!(occupy(Mark::Asking, Mark::Empty), BOOTHS);
        (0..10_000).for_each(|_| assert_eq!(stack.wait_for_push(0), None));
        assert_eq!(stack.arena.tour().count(), 1);
    }
}
