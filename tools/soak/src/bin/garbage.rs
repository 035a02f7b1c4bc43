//! Measures the memory that the linked structures have retired and not yet freed.
//!
//! Each thread puts one `u64` in and takes one out, over and over, so a structure is always nearly
//! empty and whatever else is allocated is garbage, or spare nodes.
//!
//! Run it with `--release`. It fails if the garbage of one thread grows with the operations, or if
//! what a frozen thread held up does not come back. The figures for two threads depend on the
//! scheduler, and are only reported.

#[path = "../../../../tests/subjects/mod.rs"]
mod subjects;
#[path = "../../../../tests/support/mod.rs"]
mod support;

use futures::executor::block_on;
use futures::join;
use handover::exchanger::Exchanger;
use std::sync::Barrier;
use std::thread;
use subjects::{LARGE, Plain, Subject, collect_garbage};
use support::allocator::{self, Counting};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The turns of each thread in a short run. A long one has ten times as many.
const TURNS: u64 = 100_000;

/// Turns over which one peak is taken: enough for several blocks to be retired.
const WINDOW: u64 = 5_000;

/// The most by which a later reading may exceed a short run's peak: the 64 KiB of spare nodes that
/// may be kept for reuse, and two flushes of garbage.
const SLACK: isize = 96 * 1024;

fn main() {
    println!("Peak garbage in KiB, and in brackets the median peak of {WINDOW} turns.\n");
    println!(
        "| Structure | 1 thread, 1x | 1 thread, 10x | 2 threads, 1x | 2 threads, 10x \
         | Frozen, bytes a turn | After thawing |\n|{}",
        "---|".repeat(7)
    );
    let awaitable = Subject::Awaitable;
    for (name, subject) in [
        ("MsQueue", awaitable(Plain::MsQueue)),
        ("SegQueue", awaitable(Plain::SegQueue)),
        ("TreiberStack", awaitable(Plain::TreiberStack)),
        ("EliminationStack", awaitable(Plain::EliminationStack)),
        ("Bag of width 4", awaitable(Plain::Bag(4))),
        ("DualQueue", Subject::DualQueue),
        ("rendezvous()", Subject::Channel(Some(0))),
        ("unbounded()", Subject::Channel(None)),
        ("bounded(8200)", Subject::Channel(Some(LARGE))),
        ("bounded(1024)", Subject::Channel(Some(1024))),
    ] {
        let (tx, rx) = subject.open();
        measure(name, async |value| {
            let (sent, received) = join!(tx.send(value), rx.recv());
            assert!(sent.is_ok() && received.is_ok());
        });
    }
    let exchanger = Exchanger::new();
    measure("Exchanger", async |value| {
        join!(exchanger.exchange(value), exchanger.exchange(value));
    });
}

/// Prints one row.
fn measure(name: &str, turn: impl AsyncFn(u64) + Sync) {
    let peak = |peaks: &[isize]| peaks[peaks.len() - 1];
    let [short, long] = [TURNS, 10 * TURNS].map(|turns| peak(&churn(1, turns, &turn)));
    let [two_short, two_long] = [TURNS, 10 * TURNS].map(|turns| {
        let peaks = churn(2, turns, &turn);
        format!("{} ({})", peak(&peaks) / 1024, peaks[peaks.len() / 2] / 1024)
    });

    let (start, step) = (collect_garbage(), Barrier::new(2));
    let frozen = thread::scope(|scope| {
        scope.spawn(|| {
            handover::__garbage::stall(|| {
                step.wait();
                step.wait();
            });
        });
        step.wait();
        let frozen = peak(&churn(1, TURNS, &turn));
        step.wait();
        frozen
    });
    // Nothing but more of the same work collects it.
    thread::scope(|scope| {
        scope.spawn(|| (0..TURNS).for_each(|value| block_on(turn(value))));
    });
    let thawed = allocator::process().bytes - start;

    let [short_kib, long_kib, thawed_kib] = [short, long, thawed].map(|bytes| bytes.max(0) / 1024);
    let each = frozen as f64 / TURNS as f64;
    println!(
        "| {name} | {short_kib} | {long_kib} | {two_short} | {two_long} | {each:.0} | {thawed_kib} |"
    );
    assert!(long <= short + SLACK, "the garbage of {name} grows with the operations");
    assert!(thawed <= short + SLACK, "the garbage of {name} did not come back");
}

/// Runs `turn` on new threads. Returns the garbage at its peak in each [`WINDOW`], least first.
fn churn(threads: u64, turns: u64, turn: &(impl AsyncFn(u64) + Sync)) -> Vec<isize> {
    let mut peaks = vec![0; (threads * turns / WINDOW) as usize];
    let start = collect_garbage();
    thread::scope(|scope| {
        for share in peaks.chunks_mut((turns / WINDOW) as usize) {
            scope.spawn(move || {
                block_on(async {
                    for peak in share {
                        for value in 0..WINDOW {
                            turn(value).await;
                            *peak = (allocator::process().bytes - start).max(*peak);
                        }
                    }
                });
            });
        }
    });
    peaks.sort_unstable();
    peaks
}
