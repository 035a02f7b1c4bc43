//! A tree of balancers, each behind a prism: Nir Shavit and Asaph Zemach's diffracting tree, with
//! the elimination that Shavit and Dan Touitou added.
//!
//! A balancer sends the calls that reach it down its two wires in turn, by flipping a toggle bit. At
//! rest, the first `n` calls through a tree of them have therefore reached leaves `0, 1, 2, ...` in
//! rotation. But every call flips the root's toggle, which is as hot as a plain counter.
//!
//! Two flips leave a toggle as it was. So two like calls that meet in the *prism*, an [`Arena`] in
//! front of the toggle, go one down each wire and leave it alone: they are diffracted. Calls with a
//! value and calls without have a toggle each, so that the two kinds follow each other to the same
//! leaves, and when two unlike calls meet the value changes hands and both are done.
//!
//! The papers always wait in the prism first, which is wasted time without a crowd. Here a balancer's
//! `patience` starts at zero, which skips the prism. Lost races on the toggle and meetings raise it,
//! and waits in vain lower it. A call flips the toggle after one visit at most, so it is wait-free.

use super::width::Width;
use crate::primitives::arena::{Arena, Mark, sampled};
use crate::primitives::node::Node;
use crate::primitives::rare::Path;
use crate::primitives::{AtomicU32, Gap};
use std::sync::atomic::Ordering::Relaxed;

/// Pauses that one step of patience adds to a wait in the prism. Set by the simulation.
const PATIENCE_STEP: u32 = 8;

/// The longest wait. Longer pairs more calls in a thin crowd, and delays those left over.
const MAX_PATIENCE: u32 = 8 * PATIENCE_STEP;

/// Booths that a call tries before it settles for the toggle.
const TRIES: usize = if cfg!(loom) { 2 } else { 4 };

/// What a call carries. A value moves to a node only when it has to be shown in a prism.
pub(super) enum Load<T> {
    Nothing,
    Value(T),
    /// The node is this call's alone, and holds a value.
    Packed(Parcel<T>),
}

/// A node with a value. It is always unpacked or given away, and no user code runs in between.
pub(super) struct Parcel<T>(*mut Node<T>);

impl<T> Load<T> {
    pub(super) fn into_value(self) -> Option<T> {
        match self {
            Self::Nothing => None,
            Self::Value(value) => Some(value),
            // SAFETY: the node is this load's alone, and holds a value.
            Self::Packed(Parcel(node)) => Some(unsafe { Node::into_value(node) }),
        }
    }

    /// The request to leave in a booth.
    fn request(&mut self) -> Mark<T> {
        let node = match std::mem::replace(self, Self::Nothing) {
            Self::Nothing => return Mark::Asking,
            Self::Value(value) => Node::holding(value),
            Self::Packed(Parcel(node)) => node,
        };
        *self = Self::Packed(Parcel(node));
        Mark::Offering(node)
    }
}

/// How a call leaves a balancer.
#[derive(Debug, PartialEq, Eq)]
enum Exit {
    /// Down wire 0 or 1.
    Wire(usize),
    /// Its load has changed hands.
    Eliminated,
}

/// Every word here only steers calls, and no data depends on one, so all accesses are Relaxed.
#[repr(C)]
struct Balancer<T> {
    prism: Arena<T>,
    /// How many pauses to wait in the prism.
    patience: AtomicU32,
    _before: Gap,
    /// For calls without a value and with one. The low bit is the toggle, and the rest lets a swap
    /// notice an even number of flips.
    toggles: [AtomicU32; 2],
    _after: Gap,
}

impl<T> Balancer<T> {
    fn new(booths: usize) -> Self {
        Self {
            prism: Arena::new(booths),
            // A model starts as if in a crowd, or it would need many more steps to reach the prism.
            patience: AtomicU32::new(if cfg!(loom) { PATIENCE_STEP } else { 0 }),
            _before: Gap::NEW,
            toggles: [AtomicU32::new(0), AtomicU32::new(0)],
            _after: Gap::NEW,
        }
    }

    #[inline]
    fn pass(&self, load: &mut Load<T>) -> Exit {
        let toggle = &self.toggles[usize::from(!matches!(load, Load::Nothing))];
        let mut patience = self.patience.load(Relaxed);
        if patience == 0 {
            let flips = toggle.load(Relaxed);
            if toggle.compare_exchange(flips, flips.wrapping_add(1), Relaxed, Relaxed).is_ok() {
                return Exit::Wire(flips as usize % 2);
            }
            self.adjust_patience(0, PATIENCE_STEP);
            patience = PATIENCE_STEP;
        }
        self.visit_prism(load, patience)
            .unwrap_or_else(|| Exit::Wire(toggle.fetch_add(1, Relaxed) as usize % 2))
    }

    #[cold]
    fn visit_prism(&self, load: &mut Load<T>, patience: u32) -> Option<Exit> {
        let request = load.request();
        for booth in self.prism.tour().cycle().take(TRIES) {
            let seen = booth.peek();
            let reply = match (seen, request) {
                (Mark::Empty, _) => Some(request),
                (Mark::Asking, Mark::Offering(node)) => Some(Mark::Given(node)),
                (Mark::Offering(_), Mark::Asking) => Some(Mark::Taken),
                (Mark::Asking | Mark::Offering(_), _) => Some(Mark::Passed),
                (Mark::Passed | Mark::Taken | Mark::Given(_), _) => None,
            };
            let Some(found) = reply.and_then(|reply| booth.replace(seen, reply)) else {
                self.prism.note_crowded();
                continue;
            };
            if !matches!(found, Mark::Empty) {
                return Some(Self::part(load, found, 1));
            }
            let Some(answer) = booth.await_answer(request, patience) else {
                self.prism.note_lonely();
                self.adjust_patience(patience, patience - PATIENCE_STEP);
                return None;
            };
            self.adjust_patience(
                patience,
                patience.saturating_add(PATIENCE_STEP).min(MAX_PATIENCE),
            );
            return Some(Self::part(load, answer, 0));
        }
        None
    }

    /// Ends a meeting, given the partner's mark and the wire to take if the two are alike.
    fn part(load: &mut Load<T>, partner: Mark<T>, wire: usize) -> Exit {
        *load = match (&*load, partner) {
            (Load::Nothing, Mark::Offering(node) | Mark::Given(node)) => Load::Packed(Parcel(node)),
            (Load::Packed(_), Mark::Asking | Mark::Taken) => Load::Nothing,
            _ => {
                Path::Diffracted.note();
                return Exit::Wire(wire);
            }
        };
        Path::Eliminated.note();
        Exit::Eliminated
    }

    fn adjust_patience(&self, from: u32, to: u32) {
        if from != to && sampled() {
            self.patience.store(to, Relaxed);
        }
    }
}

/// See the module's description.
pub(super) struct Balancers<T> {
    /// Level by level. Within one, a balancer's place is the wires that lead to it, first lowest.
    balancers: Box<[Balancer<T>]>,
}

impl<T> Balancers<T> {
    pub(super) fn new(width: Width) -> Self {
        // Each level's balancers see half the crowd that the level above does.
        let balancer = |number: usize| Balancer::new(width.leaves() >> (number.ilog2() + 1));
        Self { balancers: (1..width.leaves()).map(balancer).collect() }
    }

    /// Returns the leaf that the call reaches, or `None` if it met an unlike call on the way, in
    /// which case `load` is now what that one carried.
    #[inline]
    pub(super) fn descend(&self, load: &mut Load<T>) -> Option<usize> {
        let (mut level_size, mut place) = (1, 0);
        while let Some(balancer) = self.balancers.get(level_size - 1 + place) {
            let Exit::Wire(wire) = balancer.pass(load) else { return None };
            place += wire * level_size;
            level_size *= 2;
        }
        Some(place)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::thread;

    /// Makes `first` wait in the prism until `second` comes. Returns how each left, and with what.
    fn meet(first: Option<char>, second: Option<char>, path: Path) -> [(Exit, Option<char>); 2] {
        let balancer = Balancer::new(1);
        let call = |value: Option<char>| {
            let (mut load, before) = (value.map_or(Load::Nothing, Load::Value), path.count());
            let exit = balancer.visit_prism(&mut load, u32::MAX).unwrap();
            assert_eq!(path.count(), before + 1);
            (exit, load.into_value())
        };
        let exits = thread::scope(|scope| {
            let waiter = scope.spawn(|| call(first));
            while balancer.prism.tour().all(|booth| matches!(booth.peek(), Mark::Empty)) {
                thread::yield_now();
            }
            let arriver = call(second);
            [waiter.join().unwrap(), arriver]
        });
        assert!(balancer.toggles.iter().all(|toggle| toggle.load(Relaxed) == 0));
        exits
    }

    #[test]
    fn like_calls_are_diffracted_and_keep_their_loads() {
        for (first, second) in [(None, None), (Some('a'), Some('b'))] {
            let exits = meet(first, second, Path::Diffracted);
            assert_eq!(exits, [(Exit::Wire(0), first), (Exit::Wire(1), second)]);
        }
    }

    #[test]
    fn unlike_calls_are_eliminated_whichever_waits() {
        for (first, second) in [(None, Some('a')), (Some('a'), None)] {
            let exits = meet(first, second, Path::Eliminated);
            assert_eq!(exits, [(Exit::Eliminated, second), (Exit::Eliminated, first)]);
        }
    }

    #[test]
    fn lone_calls_keep_their_turn_and_wear_the_patience_out() {
        let balancer = Balancer::new(1);
        balancer.patience.store(MAX_PATIENCE, Relaxed);
        for turn in 0..1_000 {
            let mut load = Load::Value(turn);
            assert_eq!(balancer.pass(&mut load), Exit::Wire(turn % 2));
            assert_eq!(load.into_value(), Some(turn));
        }
        assert_eq!(balancer.patience.load(Relaxed), 0);
    }
}
