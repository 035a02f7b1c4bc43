//! The elimination-diffraction pool of Yehuda Afek, Guy Korland, Maria Natanzon and Nir Shavit:
//! a tree of balancers with a queue at each leaf.
//!
//! In the paper a pop waits at its leaf for the push that the toggles will send there. This pop must
//! not wait, so if its leaf is empty it searches the others.
//!
//! One pass could miss every value, if one is pushed behind it while another is popped ahead of it.
//! So each leaf counts its finished pushes, and a search gives up only after a pass during which no
//! count moved. A value that such a pass missed belongs to a push that had not returned when the
//! pass ended. A search repeats only because another call has finished.

use super::balancer::{Balancers, Load};
use super::width::Width;
use crate::primitives::{AtomicU64, each_despite_panics, seq_cst_order};
use crate::queue::SegQueue;
use crate::queue::collection::{into_iter_by_popping, unbounded_collection};
use std::sync::atomic::Ordering::SeqCst;

struct Leaf<T> {
    queue: SegQueue<T>,
    pushes: AtomicU64,
}

/// An unbounded pool that gives its values back in no particular order.
///
/// Calls spread out over a tree with a [`SegQueue`] at each leaf. On the way a push and a pop that
/// meet hand the value over, and two like calls that meet go separate ways. The algorithm is Yehuda
/// Afek, Guy Korland, Maria Natanzon and Nir Shavit's. See the [module](super) for the width, and for
/// when one queue is better.
///
/// It is quiescently consistent, and more: a pop returns `None` only if at some moment during it no
/// finished push was outstanding. It has no locks, and the leaves' progress guarantee.
///
/// # Examples
///
/// ```
/// let bag = handover::tree::Bag::with_width(4);
/// bag.push(1);
/// bag.push(2);
/// assert_eq!(bag.pop().unwrap() + bag.pop().unwrap(), 3);
/// assert_eq!(bag.pop(), None);
/// ```
pub struct Bag<T> {
    tree: Balancers<T>,
    leaves: Box<[Leaf<T>]>,
}

impl<T> Bag<T> {
    /// Makes an empty bag, with a width that suits this machine.
    pub fn new() -> Self {
        Self::of(Width::for_this_machine())
    }

    /// Makes an empty bag with `width` leaves.
    ///
    /// # Panics
    ///
    /// Unless `width` is a power of two from 2 to 1,024.
    #[track_caller]
    pub fn with_width(width: usize) -> Self {
        Self::of(Width::new(width))
    }

    fn of(width: Width) -> Self {
        let leaf = |_| Leaf { queue: SegQueue::new(), pushes: AtomicU64::new(0) };
        Self { tree: Balancers::new(width), leaves: (0..width.leaves()).map(leaf).collect() }
    }

    /// Adds `value`.
    pub fn push(&self, value: T) {
        let mut load = Load::Value(value);
        if let (Some(leaf), Some(value)) = (self.tree.descend(&mut load), load.into_value()) {
            self.leaves[leaf].queue.push(value);
            // SeqCst pairs with the loads in `finished_pushes`.
            self.leaves[leaf].pushes.fetch_add(1, SeqCst);
            seq_cst_order();
        }
    }

    /// Removes some value.
    pub fn pop(&self) -> Option<T> {
        let mut load = Load::Nothing;
        let Some(leaf) = self.tree.descend(&mut load) else { return load.into_value() };
        self.leaves[leaf].queue.pop().or_else(|| self.search(leaf + 1, SegQueue::pop))
    }

    /// Whether the bag holds no values.
    pub fn is_empty(&self) -> bool {
        self.search(0, |queue| (!queue.is_empty()).then_some(())).is_none()
    }

    /// The number of leaves.
    pub fn width(&self) -> usize {
        self.leaves.len()
    }

    /// Goes round the leaves from `start` until `look` finds something or the bag is surely empty.
    fn search<R>(&self, start: usize, look: impl Fn(&SegQueue<T>) -> Option<R>) -> Option<R> {
        let (before, from) = self.leaves.split_at(start);
        let mut pushes = self.finished_pushes();
        loop {
            let found = from.iter().chain(before).find_map(|leaf| look(&leaf.queue));
            if found.is_some() || std::mem::replace(&mut pushes, self.finished_pushes()) == pushes {
                return found;
            }
        }
    }

    fn finished_pushes(&self) -> u64 {
        seq_cst_order();
        // SeqCst pairs with the add in `push`: a push that is counted is visible in its queue.
        self.leaves.iter().map(|leaf| leaf.pushes.load(SeqCst)).fold(0, u64::wrapping_add)
    }
}

impl<T> Drop for Bag<T> {
    fn drop(&mut self) {
        // One leaf at a time, because a second panic while unwinding from the first would abort.
        let mut leaves = std::mem::take(&mut self.leaves).into_iter();
        each_despite_panics(|| leaves.next().is_some());
    }
}

unbounded_collection!(Bag);
into_iter_by_popping! {
    /// The values of a [`Bag`], in no particular order.
    BagIntoIter, Bag, Bag::pop
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn search_finds_a_value_pushed_behind_it_while_the_one_ahead_was_taken() {
        let bag = Bag::with_width(2);
        bag.leaves[1].queue.push("ahead");
        let interfered = Cell::new(false);
        let found = bag.search(0, |queue| {
            let value = queue.pop();
            if !interfered.replace(true) {
                bag.push("behind");
                assert_eq!(bag.leaves[1].queue.pop(), Some("ahead"));
            }
            value
        });
        assert_eq!(found, Some("behind"));
    }
}
