//! What became of each job, item or message of a script.
//!
//! An entry's accesses are `Relaxed`, so that it orders nothing that the library should.

use crate::support::explode;
use std::ops::AddAssign;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

/// How an item ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// The user's code got it.
    Done,
    /// An error carried it back.
    Refused,
    /// It was accepted, and somebody was told that it will not be done.
    Reported,
}

#[derive(Debug, Default)]
pub struct Entry {
    pub id: usize,
    /// Whether it must have a fate by the end.
    owed: AtomicBool,
    fate: OnceLock<Fate>,
    dropped: AtomicBool,
}

impl Entry {
    /// Records that the library has taken the item on.
    pub fn accept(&self) {
        self.owed.store(true, Relaxed);
    }

    #[track_caller]
    pub fn settle(&self, fate: Fate) {
        assert!(self.fate.set(fate).is_ok(), "repeated: {self:?} is also {fate:?}");
    }

    pub fn fate(&self) -> Option<Fate> {
        self.fate.get().copied()
    }
}

/// The value that is handed over.
#[derive(Debug)]
pub struct Item {
    pub entry: Arc<Entry>,
    /// Whether it panics if it is dropped without a fate.
    pub explosive: bool,
}

impl Item {
    #[track_caller]
    pub fn finish(self, fate: Fate) {
        self.entry.settle(fate);
    }
}

impl Drop for Item {
    fn drop(&mut self) {
        assert!(!self.entry.dropped.swap(true, Relaxed), "dropped twice: {:?}", self.entry);
        if self.explosive && self.entry.fate().is_none() && !std::thread::panicking() {
            explode();
        }
    }
}

#[derive(Clone, Default)]
pub struct Ledger {
    entries: Arc<Mutex<Vec<Arc<Entry>>>>,
    panics: Arc<AtomicU64>,
}

impl Ledger {
    pub fn item(&self) -> (Item, Arc<Entry>) {
        let mut entries = self.entries.lock().unwrap();
        let entry = Arc::new(Entry { id: entries.len(), ..Entry::default() });
        entries.push(Arc::clone(&entry));
        (Item { entry: Arc::clone(&entry), explosive: false }, entry)
    }

    pub fn entries(&self) -> Vec<Arc<Entry>> {
        self.entries.lock().unwrap().clone()
    }

    /// A panic that is part of the script.
    pub fn explode(&self) -> ! {
        self.panics.fetch_add(1, Relaxed);
        explode()
    }

    /// Waits for tasks that were aborted to drop their items.
    #[cfg(feature = "tokio")]
    pub async fn all_dropped(&self) {
        let start = std::time::Instant::now();
        while self.entries().iter().any(|entry| !entry.dropped.load(Relaxed))
            && start.elapsed() < crate::support::PATIENCE / 2
        {
            tokio::task::yield_now().await;
            std::thread::yield_now();
        }
    }

    pub fn audit(&self) -> Totals {
        let mut totals = Totals { panics: self.panics.load(Relaxed), ..Totals::default() };
        for entry in self.entries() {
            assert!(entry.dropped.load(Relaxed), "leaked: {entry:?}");
            *match (entry.fate(), entry.owed.load(Relaxed)) {
                (Some(Fate::Done), _) => &mut totals.done,
                (Some(Fate::Reported), _) => &mut totals.reported,
                (Some(Fate::Refused), false) => &mut totals.refused,
                (None, false) => &mut totals.cancelled,
                (Some(Fate::Refused), true) => panic!("accepted and refused: {entry:?}"),
                (None, true) => panic!("lost: {entry:?}"),
            } += 1;
        }
        totals
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub done: u64,
    pub refused: u64,
    pub reported: u64,
    /// Dropped by the script's own wish: with a cancelled call, or where it asked for no report.
    pub cancelled: u64,
    pub panics: u64,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.done += other.done;
        self.refused += other.refused;
        self.reported += other.reported;
        self.cancelled += other.cancelled;
        self.panics += other.panics;
    }
}
