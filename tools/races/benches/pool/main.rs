//! The job pool against rayon and `spawn_blocking`, and pipelines against stages wired by hand.
//!
//! `cargo bench -p races --bench pool`. The cells are `jobs`, `fork`, `loops`, `trickle`, `pipeline` and `memory`.

#[path = "../../../../tests/support/allocator.rs"]
#[allow(dead_code, reason = "this uses a part of it")]
mod allocator;
mod fork;
mod jobs;
mod loops;
mod memory;
mod pipeline;
#[path = "../../../../benches/support/mod.rs"]
mod support;

use handover::pool::JobPool;
use std::sync::Arc;
use std::time::{Duration, Instant};
use support::Race;
use tokio::runtime::Runtime;

#[global_allocator]
static ALLOCATOR: memory::Switched = memory::Switched;

/// A runtime and both pools, each with a thread for every core.
struct Field {
    runtime: Runtime,
    ours: JobPool,
    rayon: Arc<rayon::ThreadPool>,
}

impl Field {
    /// Times `work` in a task, which is where a server's code runs.
    fn time(&self, work: impl Future<Output = ()> + Send + 'static) -> Duration {
        let timed = self.runtime.spawn(async {
            let start = Instant::now();
            work.await;
            start.elapsed()
        });
        self.runtime.block_on(timed).unwrap()
    }
}

fn main() {
    let race = Race::from_args(9, Duration::from_millis(40));
    let ours = JobPool::builder().build().unwrap();
    let rayon = rayon::ThreadPoolBuilder::new().num_threads(ours.threads()).build().unwrap();
    let field = Field { runtime: support::runtime(), ours, rayon: Arc::new(rayon) };
    jobs::race(&race, &field);
    fork::race(&race, &field);
    loops::race(&race, &field);
    #[cfg(unix)]
    jobs::trickle(&race, &field);
    pipeline::race(&race, &field);
    if race.wants("memory") {
        memory::report(&field);
    }
}
