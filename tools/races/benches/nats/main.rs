//! Races the NATS queue against hand-written async-nats loops, on a server that it starts itself:
//! `cargo bench -p races --features nats --bench nats`.

mod by_hand;
mod ours;
#[path = "../../../../tests/nats/server.rs"]
mod server;
#[path = "../../../../benches/support/mod.rs"]
mod support;

use async_nats::Client;
use by_hand::Style;
use futures::FutureExt;
use handover::nats::Queue;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use support::{Contender, Race, figure, table, times};
use tokio::task::JoinSet;

const NAME: &str = "race";
const OURS: &str = "handover";

#[derive(Serialize, Deserialize)]
struct Job {
    number: u64,
    text: String,
}

/// What a cell's jobs are like.
#[derive(Clone, Copy)]
struct Load {
    concurrency: usize,
    bytes: usize,
    /// How long each job sleeps, as if waiting for a database.
    wait: Duration,
    capacity: Option<usize>,
}

impl Load {
    fn at(concurrency: usize) -> Self {
        Self { concurrency, bytes: 100, wait: Duration::ZERO, capacity: None }
    }

    fn job(self, number: u64) -> Job {
        Job { number, text: "x".repeat(self.bytes) }
    }

    async fn work(self, job: &Job) {
        assert_eq!(job.text.len(), self.bytes);
        if !self.wait.is_zero() {
            tokio::time::sleep(self.wait).await;
        }
    }
}

/// Which ends of the queue are timed.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    Send,
    /// Emptying a queue that was filled beforehand.
    Work,
    Both,
}

#[derive(Clone, Copy)]
enum Who {
    Ours,
    OurPipeline,
    ByHand(Style),
}

fn main() {
    let race = Race::from_args(9, Duration::from_millis(120));
    let (runtime, server) = (support::runtime(), server::Server::start());
    let client = runtime.block_on(server.connect());
    println!("Median nanoseconds per job. A ratio above 1 means that ours is faster.");
    table("NATS", &["Cell", "Ours", "Best by hand", "Ratio", "All"]);

    let (large, slow) = (16 << 10, Duration::from_millis(5));
    for (name, who, ends, load) in [
        ("send, 1 at a time", Who::Ours, Ends::Send, Load::at(1)),
        ("send, 64 at a time", Who::Ours, Ends::Send, Load::at(64)),
        ("work, 1 at a time", Who::Ours, Ends::Work, Load::at(1)),
        ("work, 16 at a time", Who::Ours, Ends::Work, Load::at(16)),
        ("work, 256 at a time", Who::Ours, Ends::Work, Load::at(256)),
        ("work, 64 jobs of 5 ms", Who::Ours, Ends::Work, Load { wait: slow, ..Load::at(64) }),
        ("pipeline, 64 at a time", Who::OurPipeline, Ends::Work, Load::at(64)),
        ("both, 64 at a time", Who::Ours, Ends::Both, Load::at(64)),
        ("both, 16 KiB jobs", Who::Ours, Ends::Both, Load { bytes: large, ..Load::at(16) }),
        ("both, capacity 256", Who::Ours, Ends::Both, Load { capacity: Some(256), ..Load::at(64) }),
    ] {
        let entrants = [
            (OURS, who),
            ("documented", Who::ByHand(Style::Documented)),
            ("requests", Who::ByHand(Style::Requests)),
            ("tasks", Who::ByHand(Style::Tasks)),
        ];
        // The styles differ only in how they work.
        let entrants = entrants.into_iter().take(if ends == Ends::Send { 2 } else { 4 });
        let contenders = entrants.map(|(name, who)| {
            let (runtime, client) = (&runtime, &client);
            Contender::new(name, move |count| runtime.block_on(run(client, who, ends, load, count)))
        });
        let unit = (load.concurrency as u64 * 2).max(32);
        if let Some(cell) = race.cell(name, unit, contenders.collect()) {
            let nanos = |nanos: Option<f64>| nanos.map_or("-".to_owned(), figure);
            let best = nanos(cell.best(|name| name != OURS).map(|(_, nanos)| nanos));
            let (ours, ratio) = (nanos(cell.of(OURS)), times(cell.ratio(OURS, |_| true)));
            println!("| {name} | {ours} | {best} | {ratio} | {} |", cell.listing());
        }
    }
}

/// Times `count` jobs on a new queue, which has the same settings for everyone.
async fn run(client: &Client, who: Who, ends: Ends, load: Load, count: u64) -> Duration {
    let builder = load.capacity.into_iter().fold(Queue::builder(NAME), |b, n| b.capacity(n));
    let queue = builder.open(client).await.unwrap();
    if ends == Ends::Work {
        ours::send(queue.clone(), Load { concurrency: 256, ..load }, count).await;
    }
    let sending = match who {
        Who::Ours | Who::OurPipeline => ours::send(queue.clone(), load, count).boxed(),
        Who::ByHand(_) => by_hand::send(client.clone(), load, count).boxed(),
    };
    let working = match who {
        Who::Ours => ours::work(queue.clone(), load, count).boxed(),
        Who::OurPipeline => ours::work_in_a_pipeline(queue.clone(), load, count).boxed(),
        Who::ByHand(style) => {
            let consumer = by_hand::consumer(client).await;
            by_hand::work(client.clone(), consumer, style, load, count).boxed()
        }
    };

    let start = Instant::now();
    let timed = [(ends != Ends::Work).then_some(sending), (ends != Ends::Send).then_some(working)];
    timed.into_iter().flatten().collect::<JoinSet<()>>().join_all().await;
    let took = start.elapsed();
    assert_eq!(queue.len().await.unwrap(), if ends == Ends::Send { count } else { 0 });
    queue.delete().await.unwrap();
    took
}

/// Runs `step` for each number up to `count`, on `tasks` tasks.
async fn share<F>(tasks: usize, count: u64, step: impl Fn(u64) -> F + Clone + Send + 'static)
where
    F: Future<Output = ()> + Send,
{
    let next = Arc::new(AtomicU64::new(0));
    let task = |_| {
        let (next, step) = (Arc::clone(&next), step.clone());
        async move {
            while let number = next.fetch_add(1, Relaxed)
                && number < count
            {
                step(number).await;
            }
        }
    };
    (0..tasks).map(task).collect::<JoinSet<()>>().join_all().await;
}
