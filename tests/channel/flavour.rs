//! The kinds of channel, so that one test can run on each.

use handover::channel::{Receiver, Sender, bounded, unbounded};

/// A kind of channel, named by its capacity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flavour(pub Option<usize>);

pub const RENDEZVOUS: Flavour = Flavour(Some(0));
pub const ONE: Flavour = Flavour(Some(1));
pub const RING: Flavour = Flavour(Some(if cfg!(loom) { 2 } else { 4 }));
pub const ODD_RING: Flavour = Flavour(Some(7));
/// A bound so large that it gives memory back after a burst.
pub const LARGE: Flavour = Flavour(Some(match () {
    () if cfg!(loom) => 3,
    () if cfg!(miri) => 20,
    () if cfg!(handover_slow) => 1100,
    () => 8200,
}));
pub const UNBOUNDED: Flavour = Flavour(None);

pub const ALL: &[Flavour] = if cfg!(loom) {
    &[RENDEZVOUS, ONE, RING, LARGE, UNBOUNDED]
} else {
    &[RENDEZVOUS, ONE, RING, ODD_RING, LARGE, UNBOUNDED]
};

/// Those that hold messages.
pub const BUFFERED: &[Flavour] = ALL.split_at(1).1;
/// Those on which a send can have to wait.
pub const LIMITED: &[Flavour] = ALL.split_at(ALL.len() - 1).0;
/// Those that hold messages and fill up.
pub const BOUNDED: &[Flavour] = LIMITED.split_at(1).1;

impl Flavour {
    pub fn channel<T>(self) -> (Sender<T>, Receiver<T>) {
        self.0.map_or_else(unbounded, bounded)
    }

    /// A channel with no room left, which holds what `filler` returned.
    pub fn full<T>(self, mut filler: impl FnMut() -> T) -> (Sender<T>, Receiver<T>) {
        let (sender, receiver) = self.channel();
        for _ in 0..self.0.expect("the flavour has a bound") {
            sender.try_send(filler()).expect("the channel has room");
        }
        (sender, receiver)
    }

    /// How many of `wanted` messages the channel can hold.
    pub fn room_for(self, wanted: usize) -> usize {
        self.0.map_or(wanted, |capacity| capacity.min(wanted))
    }
}
