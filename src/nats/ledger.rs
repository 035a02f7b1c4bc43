//! What one receiver holds, and so how many more messages it should fetch.
//!
//! The server's clock on a message starts when it is pulled, and a message that waits here is one
//! that an idle machine cannot have. So a receiver fetches ahead only up to its concurrency, counting
//! everything unacknowledged. There are three exceptions:
//!
//! - A receive that finds nothing here is always fetched for. Otherwise a user who holds more, as a
//!   batching pipeline does, would hang.
//! - Quick work earns slack, up to the concurrency again or one [`BATCH`]. There the round trip is what
//!   costs, and nothing waits here for long. One slow message takes the slack away.
//! - A receiver that nobody has used for a claim's length fetches nothing, and gives up what it has.

use crate::primitives::Mutex;
use async_nats::Subject;
use std::collections::HashMap;
use std::time::Duration;
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

/// Work is quick if its message is finished with this soon after arriving. Longer would hide more
/// round trips, and keep messages from idle machines for longer.
const QUICK: Duration = Duration::from_millis(50);

/// Quick work fetches ahead by at least this many at once. Fewer cost the server more pulls, and more
/// would keep messages from idle machines. Set by the NATS race, at one job at a time.
const BATCH: usize = 3;

/// Names one claim in its ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key(u64);

struct Entry {
    /// Where the claim is renewed.
    reply: Subject,
    /// Whether it has been here since the last round of renewals.
    due: bool,
    arrived: Instant,
    /// When the renewals end.
    deadline: Option<Instant>,
    /// Whether they have.
    is_overdue: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Nobody has received yet, or lately, so nothing is fetched.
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
    /// How many more than the concurrency may be held.
    slack: usize,
    /// When a claim last ended, or a receive last gave up or was failed.
    last_used: Instant,
}

pub(super) struct Ledger {
    concurrency: usize,
    books: Mutex<Books>,
    /// Tells the one puller to look again. It keeps a notice given while nobody waits.
    changed: Notify,
    /// Tells any number of waiters that the phase is now `Closed`.
    closing: Notify,
    /// Each task that closing has to wait for holds a receiver of this.
    moves: watch::Sender<()>,
}

impl Ledger {
    pub(super) fn new(concurrency: usize) -> Self {
        let books = Books {
            phase: Phase::Unused,
            claims: HashMap::new(),
            next_key: 0,
            hunger: 0,
            slack: 0,
            last_used: Instant::now(),
        };
        let (closing, moves) = (Notify::new(), watch::Sender::new(()));
        Self { concurrency, books: Mutex::new(books), changed: Notify::new(), closing, moves }
    }

    /// How many messages to ask for, given those `on_order`, or `None` once the receiver is closed.
    pub(super) fn demand(&self, on_order: usize) -> Option<usize> {
        let books = self.books.lock();
        match books.phase {
            Phase::Unused => return Some(0),
            Phase::Closed => return None,
            Phase::Open => {}
        }
        let needed = usize::try_from(books.hunger).unwrap_or(0).saturating_sub(on_order);
        let limit = self.concurrency.saturating_add(books.slack);
        let room = limit.saturating_sub(books.claims.len() + on_order);
        let is_worth_a_pull = needed > 0 || room >= books.slack.min(BATCH);
        Some(if is_worth_a_pull { room.max(needed) } else { 0 })
    }

    /// Stops fetching if for `span` nobody has waited for a message or held one. Returns whether
    /// the receiver is unused.
    pub(super) fn is_unused_for(&self, span: Duration) -> bool {
        let mut books = self.books.lock();
        // Work that has overrun its time limit may never end.
        let held = books.claims.values().filter(|entry| !entry.is_overdue).count();
        let untouched = books.hunger.saturating_add_unsigned(held) <= 0;
        if books.phase == Phase::Open && untouched && books.last_used.elapsed() >= span {
            (books.phase, books.slack) = (Phase::Unused, 0);
        }
        books.phase == Phase::Unused
    }

    /// Records that an arrival was taken away by something other than a receive. If one was about
    /// to take it, the receiver is in use after all.
    pub(super) fn withdraw(&self) {
        let mut books = self.books.lock();
        books.hunger += 1;
        if books.hunger > 0 && books.phase == Phase::Unused {
            books.phase = Phase::Open;
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.books.lock().phase == Phase::Closed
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
        let hungry = books.hunger > 0;
        drop(books);
        if first || hungry {
            self.changed.notify_one();
        }
        Some(Receiving(self))
    }

    /// Records a message that is about to be offered to the receives.
    pub(super) fn arrive(&self, reply: Subject, arrived: Instant) -> Key {
        let mut books = self.books.lock();
        let key = Key(books.next_key);
        books.next_key += 1;
        books.hunger -= 1;
        books
            .claims
            .insert(key, Entry { reply, due: false, arrived, deadline: None, is_overdue: false });
        key
    }

    /// Renews a claim only until `deadline`.
    pub(super) fn limit(&self, key: Key, deadline: Instant) {
        if let Some(entry) = self.books.lock().claims.get_mut(&key) {
            entry.deadline = Some(deadline);
        }
    }

    /// Records an error that is about to be offered to each receive that waits, and counts them.
    pub(super) fn fail_waiting(&self) -> usize {
        let mut books = self.books.lock();
        let waiting = books.hunger.max(0);
        books.hunger -= waiting;
        if waiting > 0 {
            books.last_used = Instant::now();
        }
        waiting.unsigned_abs()
    }

    /// Stops renewing a claim, and frees its place.
    pub(super) fn release(&self, key: Key) {
        let now = Instant::now();
        let mut books = self.books.lock();
        let Some(entry) = books.claims.remove(&key) else { return };
        let quick = now - entry.arrived < QUICK;
        books.slack = if quick { (books.slack + 1).min(self.concurrency.max(BATCH)) } else { 0 };
        books.last_used = now;
        drop(books);
        self.changed.notify_one();
    }

    /// The claims that were here at the last call too, and how many have overrun their time limit
    /// since. Quick work is never renewed.
    pub(super) fn due_for_renewal(&self) -> (Vec<Subject>, usize) {
        let (now, mut due, mut overrun) = (Instant::now(), Vec::new(), 0);
        for entry in self.books.lock().claims.values_mut() {
            if entry.deadline.is_some_and(|deadline| deadline <= now) {
                overrun += usize::from(!std::mem::replace(&mut entry.is_overdue, true));
            } else if std::mem::replace(&mut entry.due, true) {
                due.push(entry.reply.clone());
            }
        }
        (due, overrun)
    }

    pub(super) fn close(&self) {
        self.books.lock().phase = Phase::Closed;
        self.changed.notify_one();
        self.closing.notify_waiters();
    }

    /// Waits until the receiver is closed.
    pub(super) async fn closed(&self) {
        // Made before the look, so that it hears a close that comes after it.
        let closing = self.closing.notified();
        if !self.is_closed() {
            closing.await;
        }
    }

    /// Makes [`settled`](Self::settled) wait for `work`.
    pub(super) fn track<F: Future>(&self, work: F) -> impl Future<Output = ()> + use<F> {
        let moving = self.moves.subscribe();
        async move {
            work.await;
            drop(moving);
        }
    }

    /// Waits until no [tracked](Self::track) work is left.
    pub(super) async fn settled(&self) {
        self.moves.closed().await;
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
        let mut books = self.0.books.lock();
        books.hunger -= 1;
        books.last_used = Instant::now();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn quick_work_is_fetched_for_in_batches_unless_a_receive_is_waiting() {
        let ledger = Ledger::new(1);
        let arrive = || ledger.arrive("reply".into(), Instant::now());
        for _ in 0..10 {
            ledger.start_receive().unwrap().fed();
            ledger.release(arrive());
        }
        assert_eq!([0, 1, 2].map(|on_order| ledger.demand(on_order).unwrap()), [4, 3, 0]);

        for _ in 0..2 {
            ledger.start_receive().unwrap().fed();
            arrive();
        }
        assert_eq!(ledger.demand(0), Some(0));
        let _receiving = ledger.start_receive();
        assert_eq!(ledger.demand(0), Some(2));
    }

    #[tokio::test(start_paused = true)]
    async fn a_receive_has_a_claims_length_to_take_its_error_and_is_then_fetched_for_again() {
        let (ledger, claim) = (Ledger::new(1), Duration::from_secs(30));
        let _receiving = ledger.start_receive().unwrap();
        tokio::time::advance(claim).await;
        assert_eq!(ledger.fail_waiting(), 1);
        assert!(!ledger.is_unused_for(claim));

        tokio::time::advance(claim).await;
        assert!(ledger.is_unused_for(claim));
        ledger.withdraw();
        assert_eq!(ledger.demand(0), Some(1));
    }
}
