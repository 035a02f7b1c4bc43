//! crossbeam-epoch's contract, kept as grudgingly as it can be.
//!
//! The real collector frees nothing in a run as short as a model, so it would hide a node that was
//! retired too early. Its fences would also stand in for orderings that our own code lacks, and its
//! atomics multiply the schedules. This one frees a node the moment that the guards alive at its
//! retirement are gone, and orders nothing but a retirement before the pins that follow it.

use loom::sync::atomic::AtomicUsize;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;

/// Guards are numbered in the order of their pins.
type Serial = u64;

/// loom runs one thread at a time and switches only at its own operations, so cells will do.
struct Collector {
    /// Written by each retirement and read by each pin.
    retirements: AtomicUsize,
    next_serial: Cell<Serial>,
    pinned: RefCell<Vec<Serial>>,
    garbage: RefCell<VecDeque<Garbage>>,
}

struct Garbage {
    /// The first guard that cannot have seen it.
    unseen_from: Serial,
    free: Box<dyn FnOnce()>,
}

loom::lazy_static! {
    static ref COLLECTOR: Collector = {
        let retirements = AtomicUsize::new(0);
        // loom keeps a SeqCst load from reading a stale value only if that was stored with SeqCst.
        retirements.store(0, SeqCst);
        let (next_serial, pinned, garbage) = Default::default();
        Collector { retirements, next_serial, pinned, garbage }
    };
}

impl Collector {
    /// Frees what no guard protects. Garbage that is retired again meanwhile waits for the next call.
    fn collect(&self) {
        let oldest = self.pinned.borrow().first().copied().unwrap_or(Serial::MAX);
        let due = self.garbage.borrow().partition_point(|garbage| garbage.unseen_from <= oldest);
        let due: Vec<_> = self.garbage.borrow_mut().drain(..due).collect();
        FREEING.with(|freeing| freeing.set(true));
        due.into_iter().for_each(|garbage| (garbage.free)());
        FREEING.with(|freeing| freeing.set(false));
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.garbage.take().into_iter().for_each(|garbage| (garbage.free)());
        }
    }
}

loom::thread_local! {
    /// Whether this thread is running deferred functions, which may pin.
    static FREEING: Cell<bool> = Cell::new(false);
}

pub(crate) struct Guard {
    collector: &'static Collector,
    serial: Serial,
}

pub(crate) fn pin() -> Guard {
    let collector = &*COLLECTOR;
    // Pairs with the write in `defer_unchecked`: what this guard does not protect, it cannot reach.
    collector.retirements.load(SeqCst);
    let serial = collector.next_serial.replace(collector.next_serial.get() + 1);
    collector.pinned.borrow_mut().push(serial);
    Guard { collector, serial }
}

impl Guard {
    /// # Safety
    ///
    /// `free` must be sound to run on any thread, once the guards now alive are gone.
    pub(crate) unsafe fn defer_unchecked(&self, free: impl FnOnce()) {
        let free: Box<dyn FnOnce() + '_> = Box::new(free);
        // SAFETY: only the lifetime changes, and the caller answers for that.
        let free: Box<dyn FnOnce() + 'static> = unsafe { std::mem::transmute(free) };
        // Pairs with the load in `pin`.
        self.collector.retirements.fetch_add(1, SeqCst);
        let unseen_from = self.collector.next_serial.get();
        self.collector.garbage.borrow_mut().push_back(Garbage { unseen_from, free });
    }

    /// Nothing is ever held back.
    pub(crate) fn flush(&self) {}
}

impl Drop for Guard {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.collector.pinned.borrow_mut().retain(|&serial| serial != self.serial);
            if !FREEING.with(Cell::get) {
                self.collector.collect();
            }
        }
    }
}
