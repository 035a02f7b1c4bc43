//! Jobs awaited from tokio.

use crate::Field;
use crate::support::{self, Contender, Race, Times, figure, geometric_mean, table, times};
use handover::pool::JobPool;
use std::fmt::Debug;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

/// A way to run a closure off the runtime and await its result.
pub trait Offload: Clone + Send + Sync + 'static {
    fn start(
        &self,
        work: impl FnOnce() -> u64 + Send + 'static,
    ) -> impl Future<Output = Result<u64, impl Debug>> + Send;
}

impl Offload for JobPool {
    fn start(
        &self,
        work: impl FnOnce() -> u64 + Send + 'static,
    ) -> impl Future<Output = Result<u64, impl Debug>> + Send {
        self.spawn(work)
    }
}

impl Offload for Arc<rayon::ThreadPool> {
    fn start(
        &self,
        work: impl FnOnce() -> u64 + Send + 'static,
    ) -> impl Future<Output = Result<u64, impl Debug>> + Send {
        let (sender, receiver) = oneshot::channel();
        self.spawn(move || _ = sender.send(work()));
        receiver
    }
}

#[derive(Clone)]
pub struct SpawnBlocking;

impl Offload for SpawnBlocking {
    fn start(
        &self,
        work: impl FnOnce() -> u64 + Send + 'static,
    ) -> impl Future<Output = Result<u64, impl Debug>> + Send {
        tokio::task::spawn_blocking(work)
    }
}

/// Runs `count` jobs of `steps` steps each, starting `at_once` and then awaiting them all.
pub async fn in_waves(pool: impl Offload, count: u64, at_once: u64, steps: u32) {
    let (mut wave, mut sum) = (Vec::with_capacity(at_once as usize), 0);
    for first in (0..count).step_by(at_once as usize) {
        wave.extend((first..first + at_once).map(|number| {
            pool.start(move || {
                support::work(steps);
                black_box(number)
            })
        }));
        for job in wave.drain(..) {
            sum += job.await.unwrap();
        }
    }
    assert_eq!(sum, count * (count - 1) / 2);
}

/// Runs `count` jobs from `at_once` tasks, each of which awaits one at a time, as a server would.
async fn from_tasks(pool: impl Offload, count: u64, at_once: u64, steps: u32) {
    let task = |_| in_waves(pool.clone(), count / at_once, 1, steps);
    (0..at_once).map(task).collect::<JoinSet<()>>().join_all().await;
}

/// How the jobs in flight are spread over tasks.
#[derive(Clone, Copy)]
enum Callers {
    One,
    Many,
}

impl Callers {
    async fn run(self, pool: impl Offload, count: u64, at_once: u64, steps: u32) {
        match self {
            Self::One => in_waves(pool, count, at_once, steps).await,
            Self::Many => from_tasks(pool, count, at_once, steps).await,
        }
    }
}

/// Prints a cell's row, and returns how many times better we did than each peer.
fn row(cell: &Times) -> [Option<f64>; 2] {
    let ratios =
        ["rayon", "spawn_blocking"].map(|peer| cell.ratio("handover", |name| name == peer));
    let ours = cell.of("handover").map_or("-".to_owned(), figure);
    println!("| {} | {ours} | {} | {} |", cell.cell, times(ratios[0]), times(ratios[1]));
    ratios
}

const COLUMNS: [&str; 4] = ["cell", "ns a job", "against rayon", "against spawn_blocking"];

pub fn race(race: &Race, field: &Field) {
    table("Jobs awaited from tokio", &COLUMNS);
    let groups = [
        ("tiny", 0, Callers::One),
        ("tiny, a task each", 0, Callers::Many),
        ("20,000 steps", 20_000, Callers::One),
    ];
    for (size, steps, callers) in groups {
        let cell = |at_once| {
            let contenders = vec![
                Contender::new("handover", |count| {
                    field.time(callers.run(field.ours.clone(), count, at_once, steps))
                }),
                Contender::new("rayon", |count| {
                    field.time(callers.run(field.rayon.clone(), count, at_once, steps))
                }),
                Contender::new("spawn_blocking", |count| {
                    field.time(callers.run(SpawnBlocking, count, at_once, steps))
                }),
            ];
            Some(row(&race.cell(
                &format!("jobs {size}, {at_once} at a time"),
                at_once,
                contenders,
            )?))
        };
        let rows: Vec<_> = [1, 16, 1024].into_iter().filter_map(cell).collect();
        let mean = |peer: usize| times(geometric_mean(rows.iter().filter_map(|row| row[peer])));
        println!("| geometric mean, {size} | | {} | {} |", mean(0), mean(1));
    }
}

/// The processor time of one tiny job a millisecond, the timer's share included.
#[cfg(unix)]
pub fn trickle(race: &Race, field: &Field) {
    const JOBS: u32 = 200;

    fn cpu_per_job(field: &Field, pool: impl Offload) -> f64 {
        let before = support::cpu_time();
        field.time(async move {
            let mut ticks = tokio::time::interval(Duration::from_millis(1));
            ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
            for _ in 0..JOBS {
                ticks.tick().await;
                assert_eq!(pool.start(|| black_box(7)).await.unwrap(), 7);
            }
        });
        ((support::cpu_time() - before) / JOBS).as_nanos() as f64
    }

    if !race.wants("trickle") {
        return;
    }
    let mut samples = [const { Vec::new() }; 3];
    for _ in 0..race.rounds {
        samples[0].push(cpu_per_job(field, field.ours.clone()));
        samples[1].push(cpu_per_job(field, field.rayon.clone()));
        samples[2].push(cpu_per_job(field, SpawnBlocking));
    }
    let medians = samples.iter_mut().map(|rounds| support::median(rounds));
    let nanos = ["handover", "rayon", "spawn_blocking"].into_iter().zip(medians).collect();
    table("Processor time at one job a millisecond", &COLUMNS);
    row(&Times { cell: "trickle".to_owned(), nanos, cpu_nanos: Vec::new() });
}
