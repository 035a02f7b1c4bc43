//! What a round will do. It follows from the command line and the round's number alone.

use crate::rounds::ROUNDS;
use crate::scripts::Script;
use crate::subjects::{LARGE, Plain, Subject};
use crate::support::Rng;

/// The most workers on each side.
pub const MOST_WORKERS: usize = 4;

/// The most messages from one producer.
pub const MOST_MESSAGES: usize = 1 << 18;

/// The most steps or items in a script, which keeps it about as long as another round.
const LONGEST_SCRIPT: usize = 1024;

#[derive(Debug)]
pub enum Round {
    /// Producers and consumers on a channel or a structure.
    Messages(Plan),
    /// One of the channels of `sync`, on threads.
    Sync {
        kind: usize,
        seed: u64,
        count: usize,
    },
    Work {
        script: Script,
        seed: u64,
        longest: usize,
    },
}

impl Round {
    pub fn new(seed: u64, round: u64, longest: usize) -> Self {
        let rng = &mut Rng::new(Rng::new(seed).next_u64() ^ round);
        if rng.one_in(8) {
            let count = longest.min(LONGEST_SCRIPT >> rng.below(6));
            return Self::Sync { kind: rng.below(ROUNDS.len()), seed: rng.next_u64(), count };
        }
        if !rng.one_in(4) {
            return Self::Messages(Plan::new(rng, longest));
        }
        let script = rng.pick(&[Script::Pool, Script::Pipeline, Script::Actors]);
        let longest = longest.min(LONGEST_SCRIPT >> rng.below(6));
        Self::Work { script, seed: rng.next_u64(), longest }
    }

    /// The row of the report that it counts towards.
    pub fn family(&self) -> &'static str {
        match self {
            Self::Messages(plan) => plan.family,
            Self::Sync { .. } => "sync",
            Self::Work { script: Script::Pool, .. } => "pool",
            Self::Work { script: Script::Pipeline, .. } => "pipeline",
            Self::Work { script: Script::Actors, .. } => "actors",
        }
    }
}

#[derive(Debug)]
pub struct Plan {
    family: &'static str,
    /// `None` is an exchanger, which has only producers.
    pub subject: Option<Subject>,
    pub producers: Vec<Role>,
    pub consumers: Vec<Role>,
}

/// One worker's part.
#[derive(Clone, Copy, Debug)]
pub struct Role {
    pub seed: u64,
    pub is_thread: bool,
    /// Never times out or cancels, so a lost wake-up is not covered up by a second try.
    pub patient: bool,
    /// One message in this many asks for a reply, and its producer waits for that.
    pub reply_odds: usize,
    /// Whether some of its messages panic in their destructors.
    pub explosive: bool,
    /// It leaves after this many messages.
    pub messages: usize,
    pub exit: Exit,
}

/// How a worker leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Return,
    Close,
    /// Parks one more call, and drops it when it is woken.
    Vanish,
    /// Parks one more call, and panics.
    Panic,
}

impl Plan {
    fn new(rng: &mut Rng, longest: usize) -> Self {
        let (family, subject) = choose_subject(rng);
        // Many rounds are short, because starting and ending are where the rare paths are. One that
        // switches threads for nearly every message is kept from taking up the whole run.
        let most = match subject.map_or(Some(0), Subject::capacity) {
            Some(..32) => MOST_MESSAGES >> 7,
            _ if subject.is_some_and(Subject::is_channel) => MOST_MESSAGES,
            _ => MOST_MESSAGES >> 3,
        };
        let most = most.min(longest);
        let most = if rng.one_in(2) { most } else { 1 + (most >> rng.below(16)) / 2 };
        let (patient, explosive, calm) = (rng.one_in(3), rng.one_in(8), rng.one_in(2));
        let reply_odds = 1 + (most >> rng.below(7));
        let threads = [0, 0, 1, 2][rng.below(4)];
        let roles = |rng: &mut Rng, produces: bool| {
            Vec::from_iter((0..=rng.below(MOST_WORKERS)).map(|_| {
                let exits = [Exit::Close, Exit::Vanish, Exit::Vanish, Exit::Panic, Exit::Panic];
                let exit = if calm || rng.one_in(2) { Exit::Return } else { exits[rng.below(5)] };
                let stays = !produces && exit == Exit::Return;
                Role {
                    seed: rng.next_u64(),
                    is_thread: rng.below(2) < threads,
                    patient,
                    reply_odds,
                    explosive,
                    messages: if stays { usize::MAX } else { rng.below(most) },
                    exit,
                }
            }))
        };
        let producers = roles(rng, true);
        let consumers = if subject.is_some() { roles(rng, false) } else { Vec::new() };
        Self { family, subject, producers, consumers }
    }
}

fn choose_subject(rng: &mut Rng) -> (&'static str, Option<Subject>) {
    let small = 1 + rng.below(8);
    let roomy = [64, 100, 1000, 1024][rng.below(4)];
    let either = if rng.one_in(2) { small } else { roomy };
    let awaitable = Subject::Awaitable;
    let (family, subject) = match rng.below(32) {
        0..3 => ("rendezvous", Subject::Channel(Some(0))),
        3..5 => ("bounded(1)", Subject::Channel(Some(1))),
        5..7 => ("bounded(2 to 9)", Subject::Channel(Some(small + 1))),
        7..13 => ("bounded(64 to 1,024)", Subject::Channel(Some(roomy))),
        13..15 => ("bounded(8,200)", Subject::Channel(Some(LARGE))),
        15 => ("bounded(8,200)", Subject::LargeChannel(either)),
        16..21 => ("unbounded", Subject::Channel(None)),
        21 => ("BlockingQueue", Subject::BlockingQueue(Some(either))),
        22 => ("BlockingQueue", Subject::BlockingQueue(None)),
        23 => ("DualQueue", Subject::DualQueue),
        24 => ("MsQueue", awaitable(Plain::MsQueue)),
        25 => ("SegQueue", awaitable(Plain::SegQueue)),
        26 => ("ArrayQueue", awaitable(Plain::ArrayQueue(either))),
        27 => ("TreiberStack", awaitable(Plain::TreiberStack)),
        28 => ("EliminationStack", awaitable(Plain::EliminationStack)),
        29 => ("ArrayStack", awaitable(Plain::ArrayStack(either))),
        30 => ("Bag", awaitable(Plain::Bag(2 << rng.below(3)))),
        _ => return ("Exchanger", None),
    };
    (family, Some(subject))
}
