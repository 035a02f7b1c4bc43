//! A light load: how long a message takes to wake its receiver, and what it costs the processor.
//!
//! A pacing thread sleeps between messages, so the receiver is always parked. Each message is the
//! time at which it was sent. A sending task is paced through a tokio `Notify`, for both contenders.

use crate::ends::OURS;
use crate::support::{Race, cpu_time, median, table, times};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};
use tokio::runtime::Runtime;
use tokio::sync::Notify;

const INTERVAL: Duration = Duration::from_micros(100);
/// Messages in one round.
const MESSAGES: usize = 1000;
const CAPACITY: usize = 64;

#[derive(Clone, Copy, Debug)]
enum Side {
    Task,
    Thread,
}

/// Sends a round from one side to the other, and returns each message's latency in microseconds.
type Round = fn(&Runtime, Side, Side) -> Vec<f64>;

macro_rules! round {
    ($open:path, $send_blocking:ident, $recv_blocking:ident) => {
        |runtime, from, to| {
            #[allow(unused_mut, reason = "only tokio's receiver needs it")]
            let (sender, mut receiver) = $open(CAPACITY);
            let latency = |sent: Instant| sent.elapsed().as_secs_f64() * 1e6;
            let mut latencies = Vec::with_capacity(MESSAGES);
            let receiving = match to {
                Side::Task => runtime.spawn(async move {
                    for _ in 0..MESSAGES {
                        latencies.push(latency(receiver.recv().await.expect("a message")));
                    }
                    latencies
                }),
                Side::Thread => runtime.spawn_blocking(move || {
                    for _ in 0..MESSAGES {
                        latencies.push(latency(receiver.$recv_blocking().expect("a message")));
                    }
                    latencies
                }),
            };
            let tick = Arc::new(Notify::new());
            if let Side::Task = from {
                let (sender, tick) = (sender.clone(), Arc::clone(&tick));
                runtime.spawn(async move {
                    for _ in 0..MESSAGES {
                        tick.notified().await;
                        sender.send(Instant::now()).await.expect("the receiver is there");
                    }
                });
            }
            while !receiving.is_finished() {
                thread::sleep(INTERVAL);
                match from {
                    Side::Task => tick.notify_one(),
                    Side::Thread => drop(sender.$send_blocking(Instant::now())),
                }
            }
            runtime.block_on(receiving).expect("the receiver finishes")
        }
    };
}

const FIGURES: [&str; 3] = ["median", "99.9th percentile", "CPU a message"];

/// The [`FIGURES`] of one round, in microseconds.
fn measure(round: impl FnOnce() -> Vec<f64>) -> [f64; 3] {
    let start = cpu_time();
    let mut latencies = round();
    let cost = (cpu_time() - start).as_secs_f64() * 1e6 / MESSAGES as f64;
    // Taking the median sorts them.
    [median(&mut latencies), latencies[MESSAGES * 999 / 1000 - 1], cost]
}

pub fn race(race: &Race, runtime: &Runtime) {
    table("Light load, in microseconds", &["Cell", OURS, "tokio", "Ratio"]);
    let rounds: [Round; 2] = [
        round!(handover::channel::bounded, send_blocking, recv_blocking),
        round!(tokio::sync::mpsc::channel, blocking_send, blocking_recv),
    ];
    let sides = [Side::Task, Side::Thread];
    for (from, to) in sides.into_iter().flat_map(|from| sides.map(|to| (from, to))) {
        let name = format!("light {from:?} to {to:?}").to_lowercase();
        if !race.wants(&name) {
            continue;
        }
        let mut samples = [Vec::new(), Vec::new()];
        for turn in 0..race.rounds * 2 {
            // Each goes first in every other round.
            let index = (turn + turn / 2) % 2;
            samples[index].push(measure(|| rounds[index](runtime, from, to)));
        }
        for (index, what) in FIGURES.iter().enumerate() {
            let [ours, tokio] = samples
                .each_ref()
                .map(|rounds| median(&mut Vec::from_iter(rounds.iter().map(|round| round[index]))));
            println!("| {name}, {what} | {ours:.2} | {tokio:.2} | {} |", times(Some(tokio / ours)));
        }
    }
}
