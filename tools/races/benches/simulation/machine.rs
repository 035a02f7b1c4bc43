//! A deterministic machine with any number of cores, each with a clock of its own.
//!
//! Each core is a real thread, but only the one whose next access is earliest runs. Every word is on
//! a cache line of its own. An access that the core's cache can serve is quick; any other moves the
//! line, and a line moves for one core at a time. Memory is sequentially consistent.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, Thread};

/// Nanoseconds to move a cache line.
pub const TRANSFER: u64 = 40;
/// Nanoseconds for an access that the cache serves.
const HIT: u64 = 2;
/// Nanoseconds in one processor pause.
pub const PAUSE: u64 = 20;
/// A core works for up to this many nanoseconds before each call.
const WORK: usize = 200;

/// Calls in which the structure adapts, and then as many that are counted.
fn phase(cores: usize) -> u64 {
    (32 * cores as u64).max(2048)
}

/// The counted part of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    /// Writes to the word that is tried most, per 100 calls.
    pub changes: f64,
    /// The same, with the swaps that failed.
    pub tries: f64,
    /// The time that passed, per call.
    pub nanos: f64,
}

#[derive(Default)]
struct Line {
    /// The cores that will have it once the moves already asked for are done.
    holders: Vec<usize>,
    moving_until: u64,
    tries: u64,
    changes: u64,
}

/// A core's next step. Ties go to the lower core.
type Step = Reverse<(u64, usize)>;

struct Machine {
    lines: Vec<Line>,
    waiting: BinaryHeap<Step>,
    /// Each core's thread, and whether it is its turn.
    cores: Vec<(Thread, Arc<AtomicBool>)>,
    turns: u64,
    calls: u64,
    counting_since: u64,
    report: Option<Report>,
}

impl Machine {
    const IDLE: Self = Self {
        lines: Vec::new(),
        waiting: BinaryHeap::new(),
        cores: Vec::new(),
        turns: 0,
        calls: 0,
        counting_since: 0,
        report: None,
    };
}

static MACHINE: Mutex<Machine> = Mutex::new(Machine::IDLE);

thread_local! {
    /// `None` outside a run, where accesses are free.
    static CORE: Cell<Option<usize>> = const { Cell::new(None) };
    static CLOCK: Cell<u64> = const { Cell::new(0) };
    static RANDOM: Cell<u64> = const { Cell::new(0) };
}

fn machine() -> MutexGuard<'static, Machine> {
    MACHINE.lock().unwrap()
}

/// Lets the core with the earliest step run.
fn hand_over(mut machine: MutexGuard<'_, Machine>) {
    if let Some(Reverse((_, next))) = machine.waiting.pop() {
        let (thread, turn) = machine.cores[next].clone();
        drop(machine);
        turn.store(true, SeqCst);
        thread.unpark();
    }
}

fn await_turn(turn: &AtomicBool) {
    while !turn.swap(false, SeqCst) {
        thread::park();
    }
}

/// Returns once every step earlier than this core's clock has run.
fn catch_up(core: usize) {
    let (mut machine, step) = (machine(), Reverse((CLOCK.get(), core)));
    if machine.waiting.peek().is_some_and(|earliest| *earliest > step) {
        let turn = Arc::clone(&machine.cores[core].1);
        machine.waiting.push(step);
        hand_over(machine);
        await_turn(&turn);
    }
}

/// Names a word's cache line.
pub struct Word(usize);

impl Word {
    pub fn new() -> Self {
        let mut machine = machine();
        machine.lines.push(Line { holders: Vec::from_iter(CORE.get()), ..Line::default() });
        Self(machine.lines.len() - 1)
    }

    pub fn read<R>(&self, access: impl FnOnce() -> R) -> R {
        self.fetch(false);
        access()
    }

    /// `access` says whether it changed the word.
    pub fn write<R>(&self, access: impl FnOnce() -> Result<R, R>) -> Result<R, R> {
        self.fetch(true);
        let outcome = access();
        let line = &mut machine().lines[self.0];
        line.tries += 1;
        line.changes += u64::from(outcome.is_ok());
        outcome
    }

    /// Waits until this core has the line, to itself if `exclusive`.
    fn fetch(&self, exclusive: bool) {
        let Some(core) = CORE.get() else { return };
        catch_up(core);
        let mut machine = machine();
        let line = &mut machine.lines[self.0];
        if line.holders.contains(&core) && (!exclusive || line.holders.len() == 1) {
            return spend(HIT);
        }
        if exclusive {
            line.holders.clear();
        }
        line.holders.push(core);
        line.moving_until = line.moving_until.max(CLOCK.get()) + TRANSFER;
        CLOCK.set(line.moving_until);
        drop(machine);
        catch_up(core);
    }
}

pub fn spend(nanos: u64) {
    CLOCK.set(CLOCK.get() + nanos);
}

/// A number below `bound`, from a sequence that depends only on the core.
pub fn random_below(bound: usize) -> usize {
    // Sebastiano Vigna's xorshift64*.
    let mut state = RANDOM.get();
    state ^= state >> 12;
    state ^= state << 25;
    state ^= state >> 27;
    RANDOM.set(state);
    (state.wrapping_mul(0x2545_f491_4f6c_dd1d) >> 32) as usize % bound
}

/// Works for a while, and then makes one call on the structure.
pub fn call<R>(operation: impl FnOnce() -> R) -> R {
    spend(random_below(WORK) as u64);
    let output = operation();
    let mut machine = machine();
    machine.calls += 1;
    let phase = phase(machine.cores.len());
    if machine.calls == phase {
        machine.lines.iter_mut().for_each(|line| (line.tries, line.changes) = (0, 0));
        machine.counting_since = CLOCK.get();
    } else if machine.calls == 2 * phase {
        let hottest = machine.lines.iter().max_by_key(|line| line.tries).expect("there are words");
        let per_call = |count: u64| count as f64 / phase as f64;
        machine.report = Some(Report {
            changes: 100.0 * per_call(hottest.changes),
            tries: 100.0 * per_call(hottest.tries),
            nanos: per_call(CLOCK.get() - machine.counting_since),
        });
    }
    output
}

/// Runs `turn` over and over on `cores` cores until enough calls are counted. Turns are numbered.
pub fn run(cores: usize, turn: impl Fn(u64) + Sync) -> Report {
    let next_turn = || {
        let mut machine = machine();
        machine.turns += 1;
        machine.report.is_none().then_some(machine.turns - 1)
    };
    let live = |core: usize, start: Arc<AtomicBool>| {
        CORE.set(Some(core));
        RANDOM.set((core as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        await_turn(&start);
        // The other cores would wait for ever for one that has failed.
        catch_unwind(AssertUnwindSafe(|| std::iter::from_fn(next_turn).for_each(&turn)))
            .unwrap_or_else(|_| std::process::exit(1));
        hand_over(machine());
    };
    thread::scope(|scope| {
        let mut machine = machine();
        for core in 0..cores {
            let start = Arc::new(AtomicBool::new(false));
            let ours = Arc::clone(&start);
            machine.cores.push((scope.spawn(move || live(core, start)).thread().clone(), ours));
            machine.waiting.push(Reverse((0, core)));
        }
        hand_over(machine);
    });
    let mut machine = machine();
    // The structure's words outlive the run, until it is dropped.
    let lines = machine.lines.iter().map(|_| Line::default()).collect();
    let finished = std::mem::replace(&mut *machine, Machine { lines, ..Machine::IDLE });
    finished.report.expect("the cores stop only once there is a report")
}
