//! The same programs on tokio's `mpsc` and on our channel, with what must agree compared.

#![cfg(all(feature = "tokio", not(any(loom, miri))))]

#[path = "../support/mod.rs"]
mod support;

mod either;
mod generated;
#[cfg(unix)]
mod yielding;

use tokio::runtime::Builder;

/// Where a program runs. tokio budgets both, and only one of them is a task.
#[derive(Clone, Copy, Debug)]
enum Place {
    Main,
    Task,
}

const PLACES: [Place; 2] = [Place::Main, Place::Task];

impl Place {
    /// Runs `program` on a new current-thread runtime, whose clock moves only when it is idle or is
    /// told to.
    fn run<T: Send + 'static>(self, program: impl Future<Output = T> + Send + 'static) -> T {
        let runtime =
            Builder::new_current_thread().enable_all().start_paused(true).build().unwrap();
        match self {
            Self::Main => runtime.block_on(program),
            Self::Task => runtime.block_on(runtime.spawn(program)).unwrap(),
        }
    }
}
