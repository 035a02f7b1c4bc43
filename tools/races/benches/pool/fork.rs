//! Recursive `join`, and `scope`.

use crate::Field;
use crate::support::{Contender, Race, figure, table, times, work};
use std::hint::black_box;
use std::time::{Duration, Instant};

pub trait Forks {
    fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send)
    -> (A, B);
    fn each_in_scope(cells: &mut [u64], visit: fn(&mut u64));
}

pub struct Ours;
struct Rayon;

impl Forks for Ours {
    fn join<A: Send, B: Send>(
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        handover::pool::join(a, b)
    }

    fn each_in_scope(cells: &mut [u64], visit: fn(&mut u64)) {
        handover::pool::scope(|scope| {
            cells.iter_mut().for_each(|cell| scope.spawn(move || visit(cell)));
        });
    }
}

impl Forks for Rayon {
    fn join<A: Send, B: Send>(
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        rayon::join(a, b)
    }

    fn each_in_scope(cells: &mut [u64], visit: fn(&mut u64)) {
        rayon::scope(|scope| {
            cells.iter_mut().for_each(|cell| scope.spawn(move |_| visit(cell)));
        });
    }
}

pub fn fibonacci<F: Forks>(n: u32) -> u64 {
    if n < 2 {
        return n.into();
    }
    let (a, b) = F::join(|| fibonacci::<F>(n - 1), || fibonacci::<F>(n - 2));
    a + b
}

/// Counts the leaves of a balanced tree, each of which is a little work.
fn tree<F: Forks>(depth: u32) -> u64 {
    if depth == 0 {
        work(200);
        return 1;
    }
    let (a, b) = F::join(|| tree::<F>(depth - 1), || tree::<F>(depth - 1));
    a + b
}

fn quicksort<F: Forks>(numbers: &mut [u64]) {
    if numbers.len() <= 64 {
        return numbers.sort_unstable();
    }
    let (low, _, high) = numbers.select_nth_unstable(numbers.len() / 3);
    F::join(|| quicksort::<F>(low), || quicksort::<F>(high));
}

/// A cell's name, the operations in one run of it, and the run.
type Workload = (&'static str, u64, fn());

fn workloads<F: Forks>() -> [Workload; 5] {
    [
        ("fork fibonacci(25), a join", 121_392, || {
            assert_eq!(fibonacci::<F>(black_box(25)), 75_025);
        }),
        ("fork fibonacci(10), a join", 88, || assert_eq!(fibonacci::<F>(black_box(10)), 55)),
        ("fork tree of 200-step leaves, a leaf", 4096, || assert_eq!(tree::<F>(12), 4096)),
        ("fork quicksort, an element", 100_000, || {
            let scramble = |n: u64| n.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(17);
            let mut numbers: Vec<u64> = (0..100_000).map(scramble).collect();
            quicksort::<F>(&mut numbers);
            assert!(numbers.is_sorted());
        }),
        ("fork scope of 200-step pieces, a piece", 1000, || {
            let mut cells = [0; 1000];
            F::each_in_scope(&mut cells, |cell| {
                work(200);
                *cell += 1;
            });
            assert_eq!(cells, [1; 1000]);
        }),
    ]
}

fn repeat(runs: u64, run: fn()) -> Duration {
    let start = Instant::now();
    (0..runs).for_each(|_| run());
    start.elapsed()
}

pub fn race(race: &Race, field: &Field) {
    table("Fork and join", &["cell", "ns", "against rayon"]);
    for ((name, unit, ours), (.., theirs)) in
        workloads::<Ours>().into_iter().zip(workloads::<Rayon>())
    {
        let contenders = vec![
            Contender::new("handover", |count| {
                field.ours.spawn(move || repeat(count / unit, ours)).wait().unwrap()
            }),
            Contender::new("rayon", |count| field.rayon.install(|| repeat(count / unit, theirs))),
        ];
        if let Some(cell) = race.cell(name, unit, contenders) {
            let nanos = cell.of("handover").map_or("-".to_owned(), figure);
            println!("| {name} | {nanos} | {} |", times(cell.ratio("handover", |_| true)));
        }
    }
}
