//! What one receiver holds, and so how many more messages it should fetch.
//!
//! The server's clock on a message starts when it is pulled, and a message that waits here is one
//! that an idle machine cannot have. So a receiver fetches ahead only up to its concurrency, counting
//! everything unacknowledged. That alone would hang a user who holds more, as a batching pipeline
//! does, so a receive that finds nothing here is always fetched for.

use crate::sync::Mutex;
use async_nats::Subject;
use std::collections::HashMap;
use tokio::sync::Notify;

/// Names one claim in its ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key(u64);

struct Entry {
    /// Where the claim is renewed.
    reply: Subject,
    /// Whether it has been here since the last round of renewals.
    due: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Nobody has received yet, so nothing is fetched.
    Unused,
    Open,
    Closed,
}

struct Books {
    phase: Phase,
    /// Every message that has arrived, and has not been acknowledged or let go.
    claims: HashMap<Key, Entry>,
    next_key: u64,
    /// Receives in progress, less the arrivals that are there for them. One that takes an arrival
    /// leaves this as it is.
    hunger: isize,
}

pub(super) struct Ledger {
    concurrency: usize,
    books: Mutex<Books>,
    /// Tells the one puller to look again. It keeps a notice given while nobody waits.
    changed: Notify,
}

impl Ledger {
    pub(super) fn new(concurrency: usize) -> Self {
        let books = Books { phase: Phase::Unused, claims: HashMap::new(), next_key: 0, hunger: 0 };
        Self { concurrency, books: Mutex::new(books), changed: Notify::new() }
    }

    /// How many more messages should come, or `None` once the receiver is closed.
    pub(super) fn demand(&self) -> Option<usize> {
        let books = self.books.lock();
        let ahead = self.concurrency.saturating_sub(books.claims.len());
        match books.phase {
            Phase::Unused => Some(0),
            Phase::Open => Some(ahead.max(books.hunger.try_into().unwrap_or(0))),
            Phase::Closed => None,
        }
    }

    /// Waits until the demand may have risen or ended.
    pub(super) async fn changed(&self) {
        self.changed.notified().await;
    }

    /// Records the start of a receive, unless the receiver is closed.
    pub(super) fn start_receive(&self) -> Option<Receiving<'_>> {
        let mut books = self.books.lock();
        if books.phase == Phase::Closed {
            return None;
        }
        let first = std::mem::replace(&mut books.phase, Phase::Open) == Phase::Unused;
        books.hunger += 1;
        let beyond =
            books.hunger > 0 && books.hunger.unsigned_abs() + books.claims.len() > self.concurrency;
        drop(books);
        if first || beyond {
            self.changed.notify_one();
        }
        Some(Receiving(self))
    }

    /// Records a message that is about to be offered to the receives.
    pub(super) fn arrive(&self, reply: Subject) -> Key {
        let mut books = self.books.lock();
        let key = Key(books.next_key);
        books.next_key += 1;
        books.hunger -= 1;
        books.claims.insert(key, Entry { reply, due: false });
        key
    }

    /// Records an error that is about to be offered to each receive that waits, and counts them.
    pub(super) fn fail_waiting(&self) -> usize {
        let mut books = self.books.lock();
        let waiting = books.hunger.max(0);
        books.hunger -= waiting;
        waiting.unsigned_abs()
    }

    /// Stops renewing a claim, and frees its place.
    pub(super) fn release(&self, key: Key) {
        let entry = self.books.lock().claims.remove(&key);
        if entry.is_some() {
            self.changed.notify_one();
        }
    }

    /// The claims that were here at the last call too. Quick work is never renewed.
    pub(super) fn due_for_renewal(&self) -> Vec<Subject> {
        let mut books = self.books.lock();
        let due = |entry: &mut Entry| {
            std::mem::replace(&mut entry.due, true).then(|| entry.reply.clone())
        };
        books.claims.values_mut().filter_map(due).collect()
    }

    pub(super) fn close(&self) {
        self.books.lock().phase = Phase::Closed;
        self.changed.notify_one();
    }
}

/// A receive in progress. Dropping it records that the receive gave up.
pub(super) struct Receiving<'a>(&'a Ledger);

impl Receiving<'_> {
    /// Records that the receive took an arrival.
    pub(super) fn fed(self) {
        std::mem::forget(self);
    }
}

impl Drop for Receiving<'_> {
    fn drop(&mut self) {
        self.0.books.lock().hunger -= 1;
    }
}
