//! What running callers must leave for waiters that they have overtaken too often.
//!
//! A waiter that is woken and finds nothing [`MOST_OVERTAKINGS`] times *claims* a unit: a message,
//! or room for one. A newcomer leaves a unit for every claim. A waiter that is in the list, or has
//! just been woken from it, leaves one for every claimant that has been woken and has yet to look.
//! So nobody sleeps beside a unit unless a claimant is on its way to it, and that claimant uses the
//! unit or passes its wake-up on.
//!
//! A message cannot wait for a stream, which may never be polled again. So a stream only *asks* the
//! others to yield once before they try.

use crate::primitives::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Fewer is fairer, and forces more switches between tasks. Set by the 4x4 cells of the grid.
pub(crate) const MOST_OVERTAKINGS: u8 = 2;

/// Callers that yield to one request. The stream may be gone, and a caller that is dropped after
/// each yield must get its turn in the end.
const MOST_YIELDS: u8 = 16;

const CLAIM: u64 = 1 << u8::BITS;

/// How many claimants have been woken and have yet to look, in the low half. The high half counts
/// their looks, so that two readings are equal only if none came in between.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Woken(u64);

impl Woken {
    #[inline]
    pub(crate) fn count(self) -> usize {
        self.0 as u32 as usize
    }
}

/// See the module's description.
#[derive(Default)]
pub(crate) struct Claims {
    /// A [`Woken`]. Every access is `SeqCst`, to be ordered with the attempts on the structure.
    woken: AtomicU64,
    /// The claims, above a byte that says how many more callers should yield to a stream. Nobody
    /// sleeps on its word, so it is `Relaxed`.
    counts: AtomicU64,
}

impl Claims {
    /// The units that a newcomer must leave.
    #[inline]
    pub(crate) fn count(&self) -> usize {
        (self.counts.load(Relaxed) / CLAIM) as usize
    }

    /// Whether a newcomer may take anything that it finds.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.counts.load(Relaxed) == 0
    }

    /// Whether some claimant may not have been woken. A claim is added before its waiter joins, so
    /// under the list's lock this sees every claimant that is in line.
    pub(super) fn has_sleeper(&self) -> bool {
        self.count() > self.woken().count()
    }

    pub(super) fn add(&self) {
        self.counts.fetch_add(CLAIM, Relaxed);
    }

    pub(super) fn remove(&self) {
        self.counts.fetch_sub(CLAIM, Relaxed);
    }

    #[inline]
    pub(crate) fn woken(&self) -> Woken {
        Woken(self.woken.load(SeqCst))
    }

    /// Call it before a claimant can see that it has been woken.
    pub(crate) fn note_wake(&self) {
        self.woken.fetch_add(1, SeqCst);
    }

    /// Call it once for each [`note_wake`](Self::note_wake), before that claimant tries or leaves.
    pub(super) fn note_look(&self) {
        self.woken.fetch_add(u32::MAX.into(), SeqCst);
    }

    pub(crate) fn ask_for_yields(&self) {
        self.set_yields(MOST_YIELDS);
    }

    fn set_yields(&self, yields: u8) {
        let change = |counts| Some(counts / CLAIM * CLAIM + u64::from(yields));
        let _ = self.counts.fetch_update(Relaxed, Relaxed, change);
    }

    /// Whether a caller that `competes` with a starving stream has to yield first. It does so once,
    /// which `yielded` remembers.
    #[inline]
    pub(crate) fn must_yield(&self, yielded: &mut bool, competes: impl FnOnce() -> bool) -> bool {
        let left = self.counts.load(Relaxed) as u8;
        if left == 0 || !competes() {
            return false;
        }
        // A caller that comes back has given the stream its chance.
        *yielded = !*yielded;
        self.set_yields(if *yielded { left - 1 } else { 0 });
        *yielded
    }
}
