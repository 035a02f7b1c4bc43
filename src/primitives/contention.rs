//! Randomised exponential backoff, for structures whose every operation needs the same word.
//!
//! Each lost race doubles an operation's window, and it stands back for a random part of it. A
//! thread starts from half the window that it last needed, so the delay follows the load. Below the
//! narrowest window it retries at once: a lone collision is over, and it has the cache line now.

use super::{pause, per_thread, random};
use std::cell::Cell;

/// The narrowest window, in pauses. Wider wastes time when collisions are rare; narrower brings the
/// loser back before the winner has had any use of the cache line. Set by the stack race.
pub(crate) const NARROWEST: u32 = 32;

/// The widest window, which bounds what one lost race adds to an operation's latency.
const WIDEST: u32 = 1024;

per_thread! {
    /// The window of this thread's last lost race.
    static LAST_WINDOW: Cell<u32> = Cell::new(0);
}

/// One operation's record of its lost races.
pub(crate) struct Contention {
    /// `None` until it has lost one.
    window: Option<u32>,
}

impl Contention {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { window: None }
    }

    /// Notes a lost race, and returns how many pauses to stay away for, if any.
    #[cold]
    pub(crate) fn lost(&mut self) -> Option<u32> {
        let window = match self.window {
            // A model stands back at once, or it would need another loss to reach the arena.
            None if cfg!(loom) => NARROWEST,
            None => LAST_WINDOW.with(Cell::get) / 2,
            Some(last) => (last * 2).clamp(NARROWEST, WIDEST),
        };
        self.window = Some(window);
        LAST_WINDOW.with(|last| last.set(window));
        (window >= NARROWEST).then(|| window - random::below(window as usize / 2) as u32)
    }

    /// Notes a lost race, and stays away.
    #[inline]
    pub(crate) fn stand_back(&mut self) {
        self.lost().into_iter().for_each(pause);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn delay_grows_with_lost_races_and_shrinks_without_them() {
        let mut crowded = Contention::new();
        assert_eq!(crowded.lost(), None);
        assert!(crowded.lost().unwrap() <= NARROWEST);
        let longest = (0..20).filter_map(|_| crowded.lost()).max().unwrap();
        assert!((WIDEST / 2..=WIDEST).contains(&longest));

        assert!(Contention::new().lost() > Some(WIDEST / 4), "the crowd is remembered");
        assert!((0..20).any(|_| Contention::new().lost().is_none()));
    }
}
