//! Parallel loops against rayon's parallel iterators.

use crate::Field;
use crate::support::{Contender, Race, figure, geometric_mean, table, times, work};
use handover::pool::JobPool;
use rayon::prelude::*;
use std::hint::black_box;
use std::time::{Duration, Instant};

/// The same three loops, from each library. They run on the current pool.
trait Loops {
    fn map(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> Vec<u64>;
    fn sum(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> u64;
    fn update(numbers: &mut [u64], each: impl Fn(u64) -> u64 + Sync);
}

struct Ours;
struct Rayon;

impl Loops for Ours {
    fn map(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> Vec<u64> {
        handover::pool::map(numbers, |number| each(*number))
    }

    fn sum(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> u64 {
        handover::pool::map_reduce(numbers, |number| each(*number), u64::wrapping_add).unwrap_or(0)
    }

    fn update(numbers: &mut [u64], each: impl Fn(u64) -> u64 + Sync) {
        handover::pool::for_each(numbers, |number| *number = each(*number));
    }
}

impl Loops for Rayon {
    fn map(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> Vec<u64> {
        numbers.par_iter().map(|number| each(*number)).collect()
    }

    fn sum(numbers: &[u64], each: impl Fn(u64) -> u64 + Sync) -> u64 {
        numbers.par_iter().map(|number| each(*number)).reduce(|| 0, u64::wrapping_add)
    }

    fn update(numbers: &mut [u64], each: impl Fn(u64) -> u64 + Sync) {
        numbers.par_iter_mut().for_each(|number| *number = each(*number));
    }
}

#[derive(Clone, Copy)]
enum Call {
    Map,
    MapReduce,
    ForEach,
}

/// The items of a cell. Each is the steps that it takes, and with none it is only squared.
struct Input {
    name: &'static str,
    len: u64,
    steps: fn(u64) -> u64,
    /// Whether each loop is called from outside the pool, and not from a job.
    outside: bool,
}

const fn input(name: &'static str, len: u64, steps: fn(u64) -> u64) -> Input {
    Input { name, len, steps, outside: false }
}

const INPUTS: [Input; 12] = [
    input("short, 100 squares", 100, |_| 0),
    input("short, 2,000 squares", 2000, |_| 0),
    Input { outside: true, ..input("short, 2,000 squares, from outside", 2000, |_| 0) },
    input("cheap, 50,000 squares", 50_000, |_| 0),
    input("cheap, 2,000,000 squares", 2_000_000, |_| 0),
    input("cheap, 50,000 of 10 steps", 50_000, |_| 10),
    input("dear, 10 of 100,000 steps", 10, |_| 100_000),
    input("dear, 1,000 of 2,000 steps", 1000, |_| 2000),
    Input { outside: true, ..input("dear, 1,000 of 2,000 steps, from outside", 1000, |_| 2000) },
    input("skewed, rising", 2000, |index| 1 + index),
    input("skewed, the first 5% dear", 2000, |index| if index < 100 { 20_000 } else { 1 }),
    input(
        "skewed, 2% dear in the middle",
        5000,
        |index| if index / 100 == 17 { 20_000 } else { 1 },
    ),
];

/// Times `runs` loops.
fn repeat<L: Loops>(call: Call, numbers: &mut [u64], runs: u64) -> Duration {
    fn once<L: Loops>(call: Call, numbers: &mut [u64], each: impl Fn(u64) -> u64 + Sync) {
        match call {
            Call::Map => assert_eq!(black_box(L::map(numbers, each)).len(), numbers.len()),
            Call::MapReduce => _ = black_box(L::sum(numbers, each)),
            Call::ForEach => L::update(numbers, each),
        }
    }

    let stepped = |steps| {
        work(steps as u32);
        steps
    };
    let (start, squares) = (Instant::now(), numbers[0] == 0);
    for _ in 0..runs {
        match squares {
            true => once::<L>(call, black_box(numbers), |number| number.wrapping_mul(number)),
            false => once::<L>(call, black_box(numbers), stepped),
        }
    }
    start.elapsed()
}

fn cell(race: &Race, field: &Field, input: &Input, call: Call) -> Option<(f64, Option<f64>)> {
    let numbers = || Vec::from_iter((0..input.len).map(input.steps));
    let (mut ours, mut theirs) = (numbers(), numbers());
    // From outside, both use their global pool, which is as large as the field's.
    let contenders = vec![
        Contender::new("handover", |runs| {
            let mut all = || repeat::<Ours>(call, &mut ours, runs);
            if input.outside { all() } else { field.ours.scope(|_| all()) }
        }),
        Contender::new("rayon", |runs| {
            let mut all = || repeat::<Rayon>(call, &mut theirs, runs);
            if input.outside { all() } else { field.rayon.install(all) }
        }),
    ];
    let cell = race.cell(&format!("loops {}", input.name), 1, contenders)?;
    Some((cell.of("handover")?, cell.ratio("handover", |_| true)))
}

pub fn race(race: &Race, field: &Field) {
    assert_eq!(JobPool::global().threads(), rayon::current_num_threads());
    table("Loops against rayon", &["cell", "ns a map", "map", "map_reduce", "for_each"]);
    let mut ratios = Vec::new();
    for input in &INPUTS {
        let calls = [Call::Map, Call::MapReduce, Call::ForEach];
        let cells =
            Vec::from_iter(calls.into_iter().filter_map(|call| cell(race, field, input, call)));
        if let Some((nanos, _)) = cells.first() {
            let row = Vec::from_iter(cells.iter().map(|cell| times(cell.1))).join(" | ");
            println!("| {} | {} | {row} |", input.name, figure(*nanos));
        }
        ratios.extend(cells.iter().filter_map(|cell| cell.1));
    }
    println!("\nGeometric mean: {}", times(geometric_mean(ratios)));
}
