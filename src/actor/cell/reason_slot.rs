//! A reason that is set once. All but a failure fit in a byte, which keeps an idle actor small.

use crate::actor::reason::StopReason;
use crate::primitives::AtomicU8;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// The reasons that hold nothing. A slot's code is an index here, or one of the two below.
const PLAIN: [StopReason; 4] =
    [StopReason::Stopped, StopReason::Unreferenced, StopReason::Shutdown, StopReason::Killed];
const ELSEWHERE: u8 = PLAIN.len() as u8;
const UNSET: u8 = u8::MAX;

/// See the module's description. Each call is told where any other reason is kept.
pub(super) struct ReasonSlot(AtomicU8);

impl ReasonSlot {
    pub(super) fn new() -> Self {
        Self(AtomicU8::new(UNSET))
    }

    /// The first reason stands.
    #[inline]
    pub(super) fn set<'a>(
        &self,
        reason: StopReason,
        elsewhere: impl FnOnce() -> &'a OnceLock<StopReason>,
    ) {
        let code = match reason {
            StopReason::Stopped => 0,
            StopReason::Unreferenced => 1,
            StopReason::Shutdown => 2,
            StopReason::Killed => 3,
            other => {
                let _ = elsewhere().set(other);
                ELSEWHERE
            }
        };
        // Release pairs with the Acquire in `get` and `is_set`.
        let _ = self.0.compare_exchange(UNSET, code, Release, Relaxed);
    }

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        self.0.load(Acquire) != UNSET
    }

    #[inline]
    pub(super) fn get<'a>(
        &self,
        elsewhere: impl FnOnce() -> &'a OnceLock<StopReason>,
    ) -> Option<StopReason> {
        match self.0.load(Acquire) {
            UNSET => None,
            ELSEWHERE => elsewhere().get().cloned(),
            code => Some(PLAIN[usize::from(code)].clone()),
        }
    }
}
