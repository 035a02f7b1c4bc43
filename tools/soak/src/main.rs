//! Runs tasks and threads over every channel and structure, the pool, pipelines and actors, with
//! random cancellations, timeouts, closes and panics, and accounts for every message. See `--help`.
//!
//! Every check is a panic, which the hook below turns into a report and an exit. The panics that are
//! part of a round bypass the hook.

#[path = "../../../tests/sync/rounds.rs"]
mod rounds;
#[path = "../../../tests/work/scripts/mod.rs"]
mod scripts;
#[path = "../../../tests/subjects/mod.rs"]
mod subjects;
#[path = "../../../tests/support/mod.rs"]
mod support;

mod args;
mod consumer;
mod exchange;
mod ledger;
mod plan;
mod producer;
mod round;
mod worker;

use args::Args;
use ledger::Tally;
use plan::Round;
use std::collections::BTreeMap;
use std::process::exit;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{panic, thread};
use subjects::collect_garbage;
use support::allocator::Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The number of the round that is running.
static ROUND: AtomicU64 = AtomicU64::new(0);

/// How far the memory in use between rounds may rise above where it started. The linked structures
/// keep up to 256 KiB of spare nodes, and each of the runtime's threads keeps some more.
const MEMORY_SLACK: isize = 1024 * 1024;

/// Seconds without a message ending that count as a hang.
const HANG_SECONDS: u32 = 60;

fn main() {
    let args = Args::parse();
    let Args { seed, longest, .. } = args;
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        report(info);
        let round = ROUND.load(Relaxed);
        eprintln!("FAILED in {:#?}", Round::new(seed, round, longest));
        eprintln!("to repeat this round: --seed {seed} --longest {longest} --round {round}");
        exit(1);
    }));

    println!("seed {seed}");
    let runtime = round::runtime();
    thread::spawn(detect_hangs);
    let mut totals = BTreeMap::<&str, Tally>::new();
    let (start, at_start) = (Instant::now(), collect_garbage());
    let (mut received, mut tenths, mut most_live) = (0, 0, 0);
    for count in 0.. {
        let number = args.round.unwrap_or(count);
        ROUND.store(number, Relaxed);
        let round = Round::new(seed, number, longest);
        let tally = round::run(&round, &runtime);
        received += tally.received;
        *totals.entry(round.family()).or_default() += tally;

        let live = collect_garbage();
        assert!(
            live <= at_start + MEMORY_SLACK,
            "live memory grew from {at_start} to {live} bytes"
        );
        most_live = most_live.max(live);
        let done = (args.progress(received, start.elapsed()) * 10.0) as u32;
        if done > tenths {
            let (seconds, rounds, live) = (start.elapsed().as_secs(), count + 1, most_live / 1024);
            println!(
                "{seconds:>5} s {rounds:>8} rounds {received:>13} received {live:>5} KiB live"
            );
            (tenths, most_live) = (done, 0);
        }
        if done >= 10 {
            break;
        }
    }
    ledger::print(&totals);
    println!("\nok: no message was lost, repeated or out of order, and memory stayed flat");
}

/// Counts its own sleeps and not the clock, so a process that is suspended is not taken to hang.
fn detect_hangs() {
    let (mut last, mut quiet) = ((0, 0), 0);
    loop {
        thread::sleep(Duration::from_secs(1));
        let now = (ROUND.load(Relaxed), ledger::ended());
        (last, quiet) = (now, if now == last { quiet + 1 } else { 0 });
        assert!(quiet < HANG_SECONDS, "hang: nothing has moved for {HANG_SECONDS} seconds");
    }
}
