//! Asking running callers to let a starving waiter go first.

use crate::primitives::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

/// Wake-ups that come to nothing before a waiter is starving. Lower is fairer, and makes a crowd
/// yield more often. Set by the 4x4 cells of the channel race.
pub(crate) const STARVING_AFTER: u8 = 4;

/// Callers that yield to one request, at most. The starving waiter may have been dropped, and a
/// caller that is dropped after each yield, as in a `select!`, must get its turn in the end.
const YIELDS: u8 = 32;

/// How many more callers should yield before they try. Only a hint, so every access is Relaxed.
pub(crate) struct GiveWay(AtomicU8);

impl GiveWay {
    #[inline]
    pub(crate) fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    pub(crate) fn request(&self) {
        self.0.store(YIELDS, Relaxed);
    }

    #[inline]
    pub(crate) fn is_requested(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    /// Whether a caller has to yield before it tries. It does so once, which `yielded` remembers, and
    /// only if it `competes` for what the starving waiter was woken for.
    #[inline]
    pub(crate) fn must_yield(
        &self,
        yielded: &mut bool,
        starving: bool,
        competes: impl Fn() -> bool,
    ) -> bool {
        if !self.is_requested() {
            return false;
        }
        if *yielded || starving {
            // The starving waiter has had the chance to run.
            self.0.store(0, Relaxed);
            return false;
        }
        *yielded = competes();
        if *yielded {
            let _ = self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        }
        *yielded
    }
}
