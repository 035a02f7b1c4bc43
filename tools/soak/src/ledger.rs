//! What became of every message of a round.
//!
//! Each message has two entries: what its sender was told, and how it ended, which its destructor
//! writes. All accesses are `Relaxed`, so that the ledger orders nothing that the library should.
//! Joining the workers orders them before the audit.

use crate::plan::{MOST_MESSAGES, MOST_WORKERS, Plan};
use crate::subjects::Subject;
use crate::support::explode;
use handover::channel::oneshot;
use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

/// A producer's number times [`MOST_MESSAGES`], plus how many messages it made before this one.
pub type Id = usize;

const IDS: usize = MOST_WORKERS * MOST_MESSAGES;

static STARTS: [AtomicU8; IDS] = [const { AtomicU8::new(0) }; IDS];
static ENDS: [AtomicU8; IDS] = [const { AtomicU8::new(0) }; IDS];

/// Whether a consumer has been told that the subject is closed and empty.
static DRAINED: AtomicBool = AtomicBool::new(false);

const OFFERED: u8 = 1;
const ACCEPTED: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Received = 1,
    /// An error carried it back to its sender.
    HandedBack,
    /// A forced send returned it.
    Displaced,
    /// It went with a cancelled send, or with the backlog.
    Dropped,
}

pub struct Message {
    pub id: Id,
    end: End,
    /// Whether it panics if it ends as [`End::Dropped`].
    pub explosive: bool,
    /// Answered with the id when the message is received.
    pub reply: Option<oneshot::Sender<Box<Id>>>,
}

impl Message {
    pub fn new(id: Id) -> Self {
        STARTS[id].store(OFFERED, Relaxed);
        Self { id, end: End::Dropped, explosive: false, reply: None }
    }

    pub fn finish(mut self, end: End) {
        self.end = end;
        if let (End::Received, Some(reply)) = (end, self.reply.take()) {
            let _ = reply.send(Box::new(self.id));
        }
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        let earlier = ENDS[self.id].swap(self.end as u8, Relaxed);
        assert_eq!(earlier, 0, "repeated: message {} ended again, as {:?}", self.id, self.end);
        if self.explosive && self.end == End::Dropped && !std::thread::panicking() {
            explode();
        }
    }
}

/// Records that the send of `id` reported success.
pub fn accept(id: Id) {
    STARTS[id].store(ACCEPTED, Relaxed);
}

pub fn note_drained() {
    DRAINED.store(true, Relaxed);
}

/// How many of this round's messages have ended.
pub fn ended() -> usize {
    let made =
        |first: Id| (first..first + MOST_MESSAGES).take_while(|&id| STARTS[id].load(Relaxed) != 0);
    (0..IDS).step_by(MOST_MESSAGES).flat_map(made).filter(|&id| ENDS[id].load(Relaxed) != 0).count()
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub rounds: u64,
    pub received: u64,
    /// Handed back, or displaced.
    pub returned: u64,
    /// Dropped with a send that had not succeeded.
    pub cancelled: u64,
    /// Accepted, and dropped because nobody was left to receive it, or reported as not done.
    pub abandoned: u64,
    pub panics: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.received += other.received;
        self.returned += other.returned;
        self.cancelled += other.cancelled;
        self.abandoned += other.abandoned;
        self.panics += other.panics;
    }
}

/// Checks and clears the entries of a finished round.
pub fn audit(plan: &Plan) -> Tally {
    const RECEIVED: u8 = End::Received as u8;
    const HANDED_BACK: u8 = End::HandedBack as u8;
    const DISPLACED: u8 = End::Displaced as u8;
    const DROPPED: u8 = End::Dropped as u8;

    // Where two calls meet, a message may be taken just before its send is cancelled.
    let (meets, mut taken_first) = (plan.subject.is_none_or(Subject::is_rendezvous), 0);
    let drained = DRAINED.swap(false, Relaxed);
    let mut tally = Tally { rounds: 1, ..Tally::default() };
    for first in (0..IDS).step_by(MOST_MESSAGES) {
        for id in first..first + MOST_MESSAGES {
            *match (STARTS[id].load(Relaxed), ENDS[id].load(Relaxed)) {
                (0, 0) => break,
                (ACCEPTED, RECEIVED) => &mut tally.received,
                (OFFERED, RECEIVED) if meets => &mut taken_first,
                (OFFERED, HANDED_BACK) | (ACCEPTED, DISPLACED) => &mut tally.returned,
                (OFFERED, DROPPED) => &mut tally.cancelled,
                (ACCEPTED, DROPPED) if !drained => &mut tally.abandoned,
                (ACCEPTED, DROPPED) => panic!("lost: message {id} was sent and never received"),
                (_, 0) => panic!("leaked: message {id} was never dropped"),
                _ => panic!("message {id} did not end as its send reported"),
            } += 1;
            STARTS[id].store(0, Relaxed);
            ENDS[id].store(0, Relaxed);
        }
    }
    if plan.subject.is_none() {
        // An exchange that is cancelled after its match drops its partner's message. No other does.
        assert_eq!(tally.abandoned, taken_first, "lost: an exchange went only one way");
    }
    tally.received += taken_first;
    tally
}

/// Prints a Markdown table.
pub fn print(totals: &BTreeMap<&str, Tally>) {
    println!("\n| Subject | Rounds | Received | Returned | Cancelled | Abandoned | Panics |");
    println!("|{}", "---|".repeat(7));
    let mut all = Tally::default();
    totals.values().for_each(|&tally| all += tally);
    for (name, tally) in totals.iter().chain([(&"all", &all)]) {
        let Tally { rounds, received, returned, cancelled, abandoned, panics } = tally;
        println!(
            "| {name} | {rounds} | {received} | {returned} | {cancelled} | {abandoned} | {panics} |"
        );
    }
}
