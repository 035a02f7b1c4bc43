//! What stands in for crossbeam-epoch under Miri, which that crate does not pass: it makes pointers
//! out of integers, and breaks the rules of Stacked Borrows.
//!
//! This frees a node as soon as the guards that were alive at its retirement are gone, so Miri sees
//! any later use of it. Its lock orders more than the real collector does.

use crate::primitives::Mutex;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::LazyLock;

/// Counts up with each pin.
type Ticket = u64;

#[derive(Default)]
struct Collector {
    next: Ticket,
    pinned: BTreeSet<Ticket>,
    /// Each with the first ticket that cannot have seen it.
    garbage: Vec<(Ticket, Deferred)>,
}

struct Deferred(Box<dyn FnOnce()>);

// SAFETY: `defer_unchecked` requires that it may run on any thread.
unsafe impl Send for Deferred {}

static COLLECTOR: LazyLock<Mutex<Collector>> = LazyLock::new(|| Mutex::new(Collector::default()));

std::thread_local! {
    /// A deferred function may pin and defer itself again, which must not run it again at once.
    static COLLECTING: Cell<bool> = const { Cell::new(false) };
}

pub(crate) struct Guard(Ticket);

pub(crate) fn pin() -> Guard {
    let mut collector = COLLECTOR.lock();
    let ticket = collector.next;
    collector.next += 1;
    collector.pinned.insert(ticket);
    Guard(ticket)
}

impl Guard {
    /// # Safety
    ///
    /// As for its namesake in crossbeam-epoch.
    pub(crate) unsafe fn defer_unchecked<'a>(&self, free: impl FnOnce() + 'a) {
        type Free<'a> = Box<dyn FnOnce() + 'a>;
        // SAFETY: the caller answers for what it borrows.
        let free = unsafe { std::mem::transmute::<Free<'a>, Free<'static>>(Box::new(free)) };
        let collector = &mut *COLLECTOR.lock();
        collector.garbage.push((collector.next, Deferred(free)));
    }

    pub(crate) fn flush(&self) {}
}

impl Drop for Guard {
    fn drop(&mut self) {
        let mut collector = COLLECTOR.lock();
        collector.pinned.remove(&self.0);
        if COLLECTING.replace(true) {
            return;
        }
        let oldest = collector.pinned.first().copied().unwrap_or(Ticket::MAX);
        let due = Vec::from_iter(collector.garbage.extract_if(.., |(from, _)| *from <= oldest));
        drop(collector);
        due.into_iter().for_each(|(_, Deferred(free))| free());
        COLLECTING.set(false);
    }
}
