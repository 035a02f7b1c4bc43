//! A row of booths where two threads can meet briefly, away from a word that everyone wants.
//!
//! A booth is one word, holding a [`Mark`]. A thread swaps `Empty` for a request and spins. A
//! partner swaps the request for an answer and leaves at once. Only the thread that made the request
//! empties the booth, so it cannot mistake another's request for its own, and its withdrawal and a
//! partner's answer are swaps from the same mark: exactly one succeeds. Nobody waits for anybody
//! beyond a time of their own choosing, and a suspended thread takes one booth out of use.
//!
//! Only the first `range` booths are used. Too few make threads collide and too many keep them from
//! meeting, so the range widens when booths are found taken and narrows when nobody comes.

use super::node::Node;
use super::{AtomicPtr, AtomicUsize, Gap, pause, random};
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// Pauses between two looks at a booth: about the time its cache line takes to go and come back.
const GLANCE: u32 = 4;

/// One thread in this many acts on what it learns about the load. If all did, the words that hold
/// the hints would be as hot as the one they protect. Set by the simulation.
const SAMPLING: usize = 8;

/// A range that is no sign of a crowd: a few suspended threads can hold that many booths.
const QUIET_RANGE: usize = 2;

/// Whether this is one of the occasions on which to adjust a shared hint.
pub(crate) fn sampled() -> bool {
    random::below(SAMPLING) == 0
}

/// Looks, at least once, until `look` finds something or about `pauses` have passed.
pub(crate) fn watch<R>(pauses: u32, mut look: impl FnMut() -> Option<R>) -> Option<R> {
    let looks = if cfg!(loom) { 1 } else { pauses.div_ceil(GLANCE).max(1) };
    (0..looks).find_map(|_| {
        pause(GLANCE);
        look()
    })
}

/// What a booth holds. A node in a mark holds a value, and goes to whoever replaces that mark,
/// unless they answer `Passed`.
pub(crate) enum Mark<T> {
    Empty,
    /// A request from a thread that has no value.
    Asking,
    /// A request from a thread that has one.
    Offering(*mut Node<T>),
    /// The answer that a thread of the same kind came by. Nothing changes hands.
    Passed,
    /// The answer to `Offering`.
    Taken,
    /// The answer to `Asking`.
    Given(*mut Node<T>),
}

impl<T> Clone for Mark<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Mark<T> {}

impl<T> Mark<T> {
    const TAG_BITS: usize = 0b111;

    fn pack(self) -> *mut Node<T> {
        let (node, tag) = match self {
            Self::Empty => (ptr::null_mut(), 0),
            Self::Asking => (ptr::null_mut(), 1),
            Self::Offering(node) => (node, 2),
            Self::Passed => (ptr::null_mut(), 3),
            Self::Taken => (ptr::null_mut(), 4),
            Self::Given(node) => (node, 5),
        };
        node.map_addr(|address| address | tag)
    }

    fn unpack(word: *mut Node<T>) -> Self {
        let node = word.map_addr(|address| address & !Self::TAG_BITS);
        match word.addr() & Self::TAG_BITS {
            0 => Self::Empty,
            1 => Self::Asking,
            2 => Self::Offering(node),
            3 => Self::Passed,
            4 => Self::Taken,
            _ => Self::Given(node),
        }
    }
}

/// One meeting place, on a cache line of its own.
#[repr(C)]
pub(crate) struct Booth<T> {
    _gap: Gap,
    mark: AtomicPtr<Node<T>>,
}

impl<T> Booth<T> {
    /// A hint of what the booth holds. Its node must not be used.
    pub(crate) fn peek(&self) -> Mark<T> {
        // Relaxed: `replace` checks it.
        Mark::unpack(self.mark.load(Relaxed))
    }

    /// Swaps `from` for `to`, and returns the mark replaced. Its node is the one to use: that of
    /// `from` may be an earlier one at the same address.
    pub(crate) fn replace(&self, from: Mark<T>, to: Mark<T>) -> Option<Mark<T>> {
        // Release publishes the node in `to`, to the Acquire here or in `await_answer`.
        self.mark.compare_exchange(from.pack(), to.pack(), AcqRel, Relaxed).ok().map(Mark::unpack)
    }

    /// Waits about `pauses` for an answer to the caller's own `request`, and empties the booth.
    pub(crate) fn await_answer(&self, request: Mark<T>, pauses: u32) -> Option<Mark<T>> {
        let answered = watch(pauses, || (self.peek().pack() != request.pack()).then_some(()));
        if answered.is_none() && self.replace(request, Mark::Empty).is_some() {
            return None;
        }
        // Acquire pairs with the Release in the partner's `replace`.
        Some(Mark::unpack(self.mark.swap(Mark::Empty.pack(), Acquire)))
    }
}

/// See the module's description. Every booth is empty when no call is running.
pub(crate) struct Arena<T> {
    booths: Box<[Booth<T>]>,
    /// From 1 to the number of booths. Only a hint, so every access is Relaxed.
    range: AtomicUsize,
}

impl<T> Arena<T> {
    pub(crate) fn new(booths: usize) -> Self {
        let booth = |_| Booth { _gap: Gap::NEW, mark: AtomicPtr::new(Mark::Empty.pack()) };
        Self { booths: (0..booths).map(booth).collect(), range: AtomicUsize::new(1) }
    }

    /// The booths in range, once each, starting from a random one.
    pub(crate) fn tour(&self) -> impl Iterator<Item = &Booth<T>> + Clone {
        let in_range = &self.booths[..self.range.load(Relaxed)];
        let (before, from) = in_range.split_at(random::below(in_range.len()));
        from.iter().chain(before)
    }

    /// Whether to come here before trying the hot word. The wider a crowd has made the range, the
    /// more calls do. Some never do, so that threads do not keep each other here once it has gone.
    #[inline]
    pub(crate) fn is_inviting(&self) -> bool {
        let range = self.range.load(Relaxed);
        range > QUIET_RANGE && random::below(range) >= QUIET_RANGE
    }

    /// Notes that another thread beat the caller to a booth.
    pub(crate) fn note_crowded(&self) {
        self.adjust(|range| (range + range.div_ceil(4)).min(self.booths.len()));
    }

    /// Notes that nobody came to the caller's booth.
    pub(crate) fn note_lonely(&self) {
        self.adjust(|range| (range - range.div_ceil(5)).max(1));
    }

    fn adjust(&self, change: impl FnOnce(usize) -> usize) {
        let range = self.range.load(Relaxed);
        let wanted = change(range);
        // A change costs every thread a cache miss, so the larger the crowd the rarer it must be.
        if wanted != range && random::below(SAMPLING + 2 * range) == 0 {
            self.range.store(wanted, Relaxed);
        }
    }
}
