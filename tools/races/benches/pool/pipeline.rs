//! Three stages as a pipeline, and wired by hand with tokio's mpsc at the same capacities.

use crate::Field;
use crate::jobs::Offload;
use crate::support::{Contender, Race, figure, geometric_mean, table, times, work};
use handover::pipeline::{Pipeline, Stage};
use handover::pool::JobPool;
use std::hint::black_box;
use std::sync::Arc;
use tokio::sync::{Mutex, mpsc};

#[derive(Clone, Copy)]
pub struct Shape {
    /// The workers of the middle stage.
    pub workers: usize,
    pub capacity: usize,
    /// The work that each stage does on each item.
    pub steps: u32,
    /// Whether our middle stage keeps the order. The one wired by hand never does.
    pub ordered: bool,
    /// Whether the middle stage runs on a pool.
    pub pooled: bool,
}

pub const PLAIN: Shape = Shape { workers: 1, capacity: 64, steps: 0, ordered: true, pooled: false };

fn step(number: u64, steps: u32) -> u64 {
    if steps > 0 {
        work(steps);
    }
    black_box(number + 1)
}

fn check(sum: u64, count: u64) {
    assert_eq!(sum, count * (count - 1) / 2 + 3 * count);
}

pub async fn ours(shape: Shape, pool: JobPool, count: u64) {
    let stage = |name| Stage::new(name).capacity(shape.capacity);
    let task = move |number| async move { step(number, shape.steps) };
    let middle = stage("second").workers(shape.workers);
    let middle = if shape.ordered { middle } else { middle.unordered() };
    let first = Pipeline::from_iter(0..count).then(stage("first"), task);
    let second = match shape.pooled {
        true => first.compute(middle, &pool, move |number| step(number, shape.steps)),
        false => first.then(middle, task),
    };
    let mut sum = 0;
    let add = |number| {
        sum += number;
        async {}
    };
    second.then(stage("third"), task).for_each(add).await.unwrap();
    check(sum, count);
}

/// Spawns one stage. A lone worker owns the receiver, and several share it behind a mutex.
fn wire<F: Future<Output = u64> + Send>(
    mut input: mpsc::Receiver<u64>,
    workers: usize,
    work: impl Fn(u64) -> F + Clone + Send + 'static,
) -> mpsc::Receiver<u64> {
    let (output, results) = mpsc::channel(input.max_capacity());
    if workers == 1 {
        tokio::spawn(async move {
            while let Some(number) = input.recv().await {
                output.send(work(number).await).await.unwrap();
            }
        });
        return results;
    }
    let input = Arc::new(Mutex::new(input));
    for _ in 0..workers {
        let (input, output, work) = (Arc::clone(&input), output.clone(), work.clone());
        tokio::spawn(async move {
            loop {
                let Some(number) = input.lock().await.recv().await else { break };
                output.send(work(number).await).await.unwrap();
            }
        });
    }
    results
}

async fn by_hand(shape: Shape, pool: impl Offload, count: u64) {
    let (source, numbers) = mpsc::channel(shape.capacity);
    tokio::spawn(async move {
        for number in 0..count {
            source.send(number).await.unwrap();
        }
    });
    let task = move |number| async move { step(number, shape.steps) };
    let job = move |number| {
        let pool = pool.clone();
        async move { pool.start(move || step(number, shape.steps)).await.unwrap() }
    };
    let first = wire(numbers, 1, task);
    let second = match shape.pooled {
        true => wire(first, shape.workers, job),
        false => wire(first, shape.workers, task),
    };
    let (mut third, mut sum) = (wire(second, 1, task), 0);
    while let Some(number) = third.recv().await {
        sum += number;
    }
    check(sum, count);
}

pub fn race(race: &Race, field: &Field) {
    table("Three stages", &["cell", "ns an item", "against tokio mpsc"]);
    let shapes = [
        ("capacity 64", PLAIN),
        ("capacity 1024", Shape { capacity: 1024, ..PLAIN }),
        ("capacity 8", Shape { capacity: 8, ..PLAIN }),
        ("capacity 1", Shape { capacity: 1, ..PLAIN }),
        ("4 workers, unordered", Shape { workers: 4, ordered: false, ..PLAIN }),
        ("4 workers, ordered", Shape { workers: 4, ..PLAIN }),
        ("4 workers on a pool", Shape { workers: 4, pooled: true, ..PLAIN }),
        (
            "on a pool, 5,000 steps a stage",
            Shape { workers: 4, pooled: true, steps: 5000, ..PLAIN },
        ),
        ("1,000 steps a stage", Shape { steps: 1000, ..PLAIN }),
    ];
    let mut ratios = Vec::new();
    for (name, shape) in shapes {
        let contenders = vec![
            Contender::new("handover", |count| field.time(ours(shape, field.ours.clone(), count))),
            Contender::new("by hand", |count| {
                field.time(by_hand(shape, field.rayon.clone(), count))
            }),
        ];
        if let Some(cell) = race.cell(&format!("pipeline {name}"), 256, contenders) {
            let nanos = cell.of("handover").map_or("-".to_owned(), figure);
            let ratio = cell.ratio("handover", |_| true);
            println!("| {} | {nanos} | {} |", cell.cell, times(ratio));
            ratios.extend(ratio);
        }
    }
    println!("| geometric mean | | {} |", times(geometric_mean(ratios)));
}
