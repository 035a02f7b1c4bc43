//! Recording when each call began and ended, and running a check over many such histories.

use crate::pauses::{Pauses, between_accesses};
use crate::support::{PATIENCE, Rng};
use porcupine_rs::{Model, Operation, check_operations};
use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::Barrier;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Instant;

pub const THREADS: usize = 3;

/// A call and its result. The times come from a counter that all the threads share.
#[derive(Clone, Debug)]
pub struct Entry<Op> {
    pub thread: usize,
    pub began: i64,
    pub ended: i64,
    pub op: Op,
}

impl<Op> Entry<Op> {
    /// Whether `other` is another thread's call that ran at some moment of this one.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.thread != other.thread && self.began < other.ended && other.began < self.ended
    }
}

/// In order of beginning.
pub type History<Op> = Vec<Entry<Op>>;

/// One thread's part in a recording.
pub struct Recorder<'a, Op> {
    pub thread: usize,
    pub rng: Rng,
    clock: &'a AtomicI64,
    pauses: Pauses,
    entries: History<Op>,
}

impl<Op: Clone> Recorder<'_, Op> {
    /// Records `call` as each of the operations that it returns.
    pub fn call<I: IntoIterator<Item = Op>>(&mut self, call: impl FnOnce() -> I) {
        self.pauses.schedule(&mut self.rng);
        let began = self.clock.fetch_add(1, SeqCst);
        let ops = call();
        let (thread, ended) = (self.thread, self.clock.fetch_add(1, SeqCst));
        self.entries.extend(ops.into_iter().map(|op| Entry { thread, began, ended, op }));
    }

    /// A value that no other call of this history has been given.
    pub fn fresh_value(&self) -> u32 {
        (self.entries.len() * THREADS + self.thread) as u32
    }
}

/// Runs `body` on [`THREADS`] threads at once.
pub fn record<Op: Send>(seed: u64, body: impl Fn(&mut Recorder<'_, Op>) + Sync) -> History<Op> {
    let (clock, start, mut seeds) = (&AtomicI64::new(0), &Barrier::new(THREADS), Rng::new(seed));
    let mut history = thread::scope(|scope| {
        let threads: [_; THREADS] = std::array::from_fn(|thread| {
            let (rng, body) = (Rng::new(seeds.next_u64()), &body);
            scope.spawn(move || {
                start.wait();
                let (pauses, entries) = (Pauses::new(), Vec::new());
                let mut recorder = Recorder { thread, rng, clock, pauses, entries };
                between_accesses(recorder.rng.next_u64(), || body(&mut recorder));
                recorder.entries
            })
        });
        Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
    });
    history.sort_by_key(|entry| entry.began);
    history
}

/// An operation of a sequential object, with the result that it had.
pub trait Sequential: Clone + Send + Sync + Debug {
    type State: Clone + Send + Sync + Debug + Hash + Eq + Default;

    /// Applies the operation, and says whether the object could have given that result.
    fn apply(&self, state: &mut Self::State) -> bool;
}

#[derive(Clone)]
struct Checked<Op>(PhantomData<Op>);

impl<Op: Sequential> Model for Checked<Op> {
    type State = Op::State;
    type Op = Op;
    type Metadata = ();

    fn init() -> Op::State {
        Op::State::default()
    }

    fn step(state: &Op::State, op: &Op) -> (bool, Op::State) {
        let mut state = state.clone();
        (op.apply(&mut state), state)
    }
}

/// Whether the history is linearizable once `describe` has made a model's operation of each call.
pub fn is_linearizable<Op, Described: Sequential>(
    history: &[Entry<Op>],
    describe: impl Fn(&Entry<Op>) -> Described,
) -> bool {
    let operation = |entry: &Entry<Op>| Operation::<Checked<Described>> {
        client_id: Some(entry.thread as u32),
        call_time: entry.began,
        return_time: entry.ended,
        op: describe(entry),
        metadata: None,
    };
    check_operations(&Vec::from_iter(history.iter().map(operation)))
}

/// Asserts that every history passes `check`. Only those in which calls overlapped are counted.
#[track_caller]
pub fn assert_all_pass<Op: Debug>(
    record: impl Fn(u64) -> History<Op>,
    check: impl Fn(&[Entry<Op>]) -> bool,
) {
    let wanted = std::env::var("HISTORIES").map(|text| text.parse());
    let mut seeds = 0..;
    for _ in 0..wanted.unwrap_or(Ok(40_u64)).expect("HISTORIES is a whole number") {
        search(&mut seeds, "no calls overlapped", |seed| {
            let history = record(seed);
            if !check(&history) {
                let lines = Vec::from_iter(history.iter().map(|entry| format!("{entry:?}")));
                panic!("this history is impossible:\n{}", lines.join("\n"));
            }
            history.windows(2).any(|pair| pair[0].overlaps(&pair[1]))
        });
    }
}

/// Asserts that some history fails `check`.
#[track_caller]
pub fn assert_one_fails<Op>(
    record: impl Fn(u64) -> History<Op>,
    check: impl Fn(&[Entry<Op>]) -> bool,
) {
    let seed = search(&mut (0..), "the fault was never noticed", |seed| !check(&record(seed)));
    println!("history {} was rejected", seed + 1);
}

#[track_caller]
fn search(
    seeds: &mut impl Iterator<Item = u64>,
    complaint: &str,
    wanted: impl Fn(u64) -> bool,
) -> u64 {
    let start = Instant::now();
    seeds.take_while(|_| start.elapsed() < PATIENCE).find(|&seed| wanted(seed)).expect(complaint)
}
