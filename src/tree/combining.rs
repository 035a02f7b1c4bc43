//! The software combining tree of James Goodman, Mary Vernon and Philip Woest, in the four phases
//! that Maurice Herlihy and Nir Shavit give it.
//!
//! 1. **Climb** from a leaf, opening each idle node. Stop at the root, or at a node that another
//!    thread has open: promise that thread a request.
//! 2. **Gather**: go up the opened nodes again, closing each, or adding the request promised there.
//! 3. **Apply** the sum at the root, or deposit it where the climb stopped and wait for the answer.
//! 4. **Distribute**: go back down, giving each partner the count from which its share starts.
//!
//! ```text
//! Idle -> Open -> Closed -> Idle
//!           `---> Promised -> Deposited -> Answered -> Idle
//! ```
//!
//! All the requests in a sum take effect together at the root's `fetch_add`, while each of their
//! callers is still waiting, so the counter is linearizable.
//!
//! The original gives each leaf to two registered threads. Here a thread picks a leaf at random, and
//! one that finds a node in any other state than `Idle` or `Open` waits for it. That cannot deadlock.
//! A climber waits only for a node above all that it holds. A gatherer waits only for a thread that
//! has finished climbing, and which in turn can wait only for gatherers further down.

use super::width::Width;
use crate::primitives::rare::Path;
use crate::primitives::{AtomicU8, AtomicU64, Backoff, random};
use crossbeam_utils::CachePadded;
use std::fmt;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

/// The most nodes between a leaf and the root, the leaf included.
const MAX_DEPTH: usize = Width::MAX.ilog2() as usize;

/// Nodes are numbered as in a heap: the parent of `n` is `n / 2`.
const ROOT: usize = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// A first thread has climbed through, and will take a request along.
    Open,
    /// The first thread has gone on without one.
    Closed,
    /// A second thread has stopped here, and is gathering its request.
    Promised,
    /// `parcel` is the second thread's request.
    Deposited,
    /// `parcel` is the second thread's answer.
    Answered,
}

struct Node {
    state: AtomicU8,
    /// Ordered by `state`, so every access is Relaxed.
    parcel: AtomicU64,
}

impl Node {
    fn is(&self, state: State) -> bool {
        // Acquire pairs with the Release in `set` and `change`.
        self.state.load(Acquire) == state as u8
    }

    fn set(&self, state: State) {
        // Release pairs with the Acquire in `is` and `change`.
        self.state.store(state as u8, Release);
    }

    fn change(&self, from: State, to: State) -> bool {
        // Pairs with `is` and `set`, which orders one pair's use of `parcel` before the next's.
        self.is(from) && self.state.compare_exchange(from as u8, to as u8, AcqRel, Acquire).is_ok()
    }

    /// Opens the node and returns `true`, or promises a request to the thread that has it open.
    fn open(&self) -> bool {
        let mut backoff = Backoff::new();
        loop {
            if self.change(State::Idle, State::Open) {
                return true;
            }
            if self.change(State::Open, State::Promised) {
                return false;
            }
            backoff.snooze();
        }
    }

    fn send(&self, parcel: u64, state: State) {
        self.parcel.store(parcel, Relaxed);
        self.set(state);
    }

    fn receive(&self, state: State) -> u64 {
        let mut backoff = Backoff::new();
        while !self.is(state) {
            backoff.snooze();
        }
        self.parcel.load(Relaxed)
    }
}

/// A fetch-and-add counter that merges requests on their way up a tree.
///
/// When two calls meet at a node, one carries both onwards and brings the other's result back. At
/// most two threads contend for the count, however many are calling. It is linearizable and
/// blocking: a suspended thread holds up those that need its nodes, and they spin and yield until it
/// runs. See the [module](super) for the width, and for when a plain atomic is better.
///
/// # Examples
///
/// ```
/// let counter = handover::tree::CombiningCounter::new(4);
/// assert_eq!(counter.fetch_add(5), 0);
/// assert_eq!(counter.fetch_add(2), 5);
/// assert_eq!(counter.load(), 7);
/// ```
pub struct CombiningCounter {
    /// The root.
    count: CachePadded<AtomicU64>,
    /// Nodes 2 and up. Those from `width` on are leaves.
    nodes: Box<[CachePadded<Node>]>,
    width: Width,
}

impl CombiningCounter {
    /// Makes a counter at zero, with `width` leaves. [`Default`] picks a width for this machine.
    ///
    /// # Panics
    ///
    /// Unless `width` is a power of two from 2 to 1,024.
    #[track_caller]
    pub fn new(width: usize) -> Self {
        Self::of(Width::new(width))
    }

    fn of(width: Width) -> Self {
        let node = |_| Node { state: AtomicU8::new(State::Idle as u8), parcel: AtomicU64::new(0) };
        let nodes = (ROOT + 1..2 * width.leaves()).map(node).map(CachePadded::new).collect();
        Self { count: CachePadded::new(AtomicU64::new(0)), nodes, width }
    }

    /// Adds `amount`, wrapping on overflow, and returns the count before. See the
    /// [type's example](Self#examples).
    pub fn fetch_add(&self, amount: u64) -> u64 {
        let leaf = self.width() + random::below(self.width());
        self.carry(leaf, self.climb(leaf), amount)
    }

    /// The count.
    pub fn load(&self) -> u64 {
        // Acquire pairs with the Release in `apply`.
        self.count.load(Acquire)
    }

    /// The number of leaves.
    pub fn width(&self) -> usize {
        self.width.leaves()
    }

    fn node(&self, number: usize) -> &Node {
        &self.nodes[number - ROOT - 1]
    }

    /// Phase 1. Returns how many nodes it opened.
    fn climb(&self, leaf: usize) -> usize {
        (0..).take_while(|level| leaf >> level != ROOT && self.node(leaf >> level).open()).count()
    }

    /// Phases 2 to 4.
    fn carry(&self, leaf: usize, opened: usize, amount: u64) -> u64 {
        // For each level with a partner, how much of the sum comes before the partner's share.
        let mut shares = [None; MAX_DEPTH];
        let mut sum = amount;
        for (level, share) in shares[..opened].iter_mut().enumerate() {
            let node = self.node(leaf >> level);
            if !node.change(State::Open, State::Closed) {
                Path::Combined.note();
                *share = Some(sum);
                sum = sum.wrapping_add(node.receive(State::Deposited));
            }
        }

        let before = self.apply(leaf >> opened, sum);

        for (level, share) in shares[..opened].iter().enumerate().rev() {
            let node = self.node(leaf >> level);
            match share {
                Some(offset) => node.send(before.wrapping_add(*offset), State::Answered),
                None => node.set(State::Idle),
            }
        }
        before
    }

    fn apply(&self, stop: usize, sum: u64) -> u64 {
        if stop == ROOT {
            // Pairs with itself and with `load`, so that a call sees what earlier callers did.
            return self.count.fetch_add(sum, AcqRel);
        }
        let node = self.node(stop);
        node.send(sum, State::Deposited);
        let before = node.receive(State::Answered);
        node.set(State::Idle);
        before
    }
}

impl Default for CombiningCounter {
    fn default() -> Self {
        Self::of(Width::for_this_machine())
    }
}

impl fmt::Debug for CombiningCounter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("CombiningCounter")
            .field("count", &self.load())
            .field("width", &self.width())
            .finish()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::thread;

    #[test]
    fn four_requests_reach_the_root_as_one() {
        let (counter, before) = (&CombiningCounter::new(4), Path::Combined.count());
        // Two calls at each of two sibling leaves, all climbing before any gathers.
        let climbs = [4, 4, 5, 5].map(|leaf| (leaf, counter.climb(leaf)));
        assert_eq!(climbs, [(4, 2), (4, 0), (5, 1), (5, 0)]);

        thread::scope(|scope| {
            for (call, amount, expected) in [(1, 10, 1), (2, 100, 11), (3, 1000, 111)] {
                let (leaf, opened) = climbs[call];
                scope.spawn(move || assert_eq!(counter.carry(leaf, opened, amount), expected));
            }
            assert_eq!(counter.carry(4, 2, 1), 0);
            assert_eq!(counter.load(), 1111);
        });
        assert_eq!(Path::Combined.count(), before + 2);
        assert!(counter.nodes.iter().all(|node| node.is(State::Idle)));
    }
}
