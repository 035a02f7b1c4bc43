//! A simulation, not a measurement: the real trees and stacks on 2 to 256 simulated cores.
//!
//! The algorithms take every atomic and every pause from `crate::primitives`. This program compiles their
//! source files against a `primitives` of its own, in which each access is a step of the [`machine`]. It
//! then counts how many calls reach the hottest word. The output is the same on every run.
//!
//! Arguments select the contenders whose name contains one of them.

mod machine;
mod primitives;

#[path = "../../../../benches/support/mod.rs"]
mod support;

#[allow(unused, reason = "the simulation drives only a part of the library's source")]
#[path = "../../../../src"]
mod library {
    pub(crate) mod queue {
        pub(crate) mod collection;
    }
    pub(crate) mod stack {
        pub(crate) mod elimination;
        pub(crate) mod treiber;
    }
    pub(crate) mod tree {
        pub(crate) mod balancer;
        pub(crate) mod combining;
        pub(crate) mod diffracting;
        pub(crate) mod width;
    }
}

use library::queue;
use library::stack::{elimination::EliminationStack, treiber::TreiberStack};
use library::tree::{combining::CombiningCounter, diffracting::DiffractingCounter};
use machine::Report;
use primitives::AtomicU64;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

const CORES: [usize; 8] = [2, 4, 8, 16, 32, 64, 128, 256];

/// Simulates `draw`, and checks that the numbers drawn are `0..n`, once each.
fn numbers(cores: usize, draw: impl Fn() -> u64 + Sync) -> Report {
    let drawn = Mutex::new(Vec::new());
    let report = machine::run(cores, |_| {
        let number = machine::call(&draw);
        drawn.lock().unwrap().push(number);
    });
    let mut drawn = drawn.into_inner().unwrap();
    drawn.sort_unstable();
    assert!(drawn.iter().copied().eq(0..drawn.len() as u64), "a number is missing or repeated");
    report
}

/// Simulates push-pop pairs, and checks that each value pushed is popped once.
fn pairs(cores: usize, push: impl Fn(u64) + Sync, pop: impl Fn() -> Option<u64> + Sync) -> Report {
    let popped = Mutex::new(Vec::new());
    let report = machine::run(cores, |turn| {
        machine::call(|| push(turn));
        let value = machine::call(&pop).expect("each pop follows a push");
        popped.lock().unwrap().push(value);
    });
    let mut popped = popped.into_inner().unwrap();
    popped.sort_unstable();
    assert!(popped.iter().copied().eq(0..popped.len() as u64), "a value is missing or repeated");
    report
}

type Contender = (&'static str, fn(usize) -> Report);

const CONTENDERS: [Contender; 6] = [
    ("fetch_add", |cores| {
        let count = AtomicU64::new(0);
        numbers(cores, || count.fetch_add(1, Relaxed))
    }),
    ("CAS loop", |cores| {
        let count = AtomicU64::new(0);
        numbers(cores, || {
            let mut seen = count.load(Relaxed);
            while let Err(now) = count.compare_exchange(seen, seen + 1, Relaxed, Relaxed) {
                seen = now;
            }
            seen
        })
    }),
    ("CombiningCounter", |cores| {
        let counter = CombiningCounter::new((cores / 2).max(2));
        numbers(cores, || counter.fetch_add(1))
    }),
    ("DiffractingCounter", |cores| {
        let counter = DiffractingCounter::new((cores / 2).max(2));
        numbers(cores, || counter.fetch_increment())
    }),
    ("TreiberStack", |cores| {
        let stack = TreiberStack::new();
        pairs(cores, |value| stack.push(value), || stack.pop())
    }),
    ("EliminationStack", |cores| {
        let stack = EliminationStack::new();
        pairs(cores, |value| stack.push(value), || stack.pop())
    }),
];

/// Checks the machine against cases that can be worked out by hand.
fn check_the_machine() {
    let [(_, fetch_add), _, _, (_, diffracting), ..] = CONTENDERS;
    let saturated = fetch_add(32);
    assert!((saturated.tries - 100.0).abs() < 1.0, "every `fetch_add` reaches the word once");
    assert!((saturated.nanos - machine::TRANSFER as f64).abs() < 1.0, "and they take turns");
    assert_eq!(diffracting(4), diffracting(4), "a run can be repeated exactly");
}

fn main() {
    let filters: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    check_the_machine();
    if cfg!(debug_assertions) {
        return println!("the full simulation runs only in release builds, through `cargo bench`");
    }
    let wanted = |name: &str| filters.is_empty() || filters.iter().any(|word| name.contains(word));
    let contenders = CONTENDERS.into_iter().filter(|(name, _)| wanted(name));
    let rows: Vec<_> = contenders.map(|(name, run)| (name, CORES.map(run))).collect();

    let heads = CORES.map(|cores| cores.to_string());
    let columns: Vec<_> = ["cores"].into_iter().chain(heads.iter().map(String::as_str)).collect();
    let print = |title: &str, figure: fn(&Report) -> f64| {
        support::table(&format!("Simulation: {title}"), &columns);
        for (name, reports) in &rows {
            let figures = reports.each_ref().map(|report| format!("{:.0}", figure(report)));
            println!("| {name} | {} |", figures.join(" | "));
        }
    };
    print("changes to the hottest word, per 100 calls", |report| report.changes);
    print("tries to change it, per 100 calls", |report| report.tries);
    print("simulated nanoseconds per call, over all cores", |report| report.nanos);
}
