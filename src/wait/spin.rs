//! How long to keep looking before parking.

use super::Kind;
use crate::sync::{pause, per_thread, thread};
use std::cell::Cell;

/// How much the other side can get done while this one stands back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    /// One message at most: look often.
    Lockstep,
    /// A run of messages.
    Buffered,
}

pub(crate) fn knob(i: usize) -> u32 {
    static K: std::sync::LazyLock<Vec<u32>> = std::sync::LazyLock::new(|| {
        std::env::var("K")
            .unwrap_or("0,0,128,1,32,8".into())
            .split(',')
            .map(|x| x.parse().unwrap())
            .collect()
    });
    K[i]
}

per_thread! {
    static UNUSED: Cell<u8> = Cell::new(0);
}

/// Calls `ready` until it returns `true` or parking looks like the better choice.
pub(crate) fn until(kind: Kind, flow: Flow, mut ready: impl FnMut() -> bool) -> bool {
    if cfg!(loom) {
        return false;
    }
    let total = match (kind, flow) {
        (Kind::Thread, _) => knob(2),
        (_, Flow::Lockstep) => knob(0),
        _ => knob(1),
    };
    let gap = if flow == Flow::Lockstep { knob(3) } else { knob(4) };
    for _ in 0..total / gap {
        pause(gap);
        if ready() {
            return true;
        }
    }
    if kind == Kind::Thread {
        for _ in 0..knob(5) {
            thread::yield_now();
            if ready() {
                return true;
            }
        }
    }
    false
}
impl Flow {
    pub(crate) fn with_room(room: usize) -> Self {
        if room < 8 { Self::Lockstep } else { Self::Buffered }
    }
}
