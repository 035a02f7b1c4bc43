//! Prints the SHA-256 of every regular file under some paths, as `sha256sum` would.
//!
//! ```text
//! cargo run --release --example checksums -- [PATH]...
//!
//! walker ──── bounded(64) ────▶ workers ──── rendezvous ────▶ printer
//! a thread                      tokio's blocking pool         an async task
//! ```
//!
//! The channels do all the coordinating:
//!
//! - **Backpressure.** A slow reader of stdout holds up the printer, which holds up the workers at
//!   the rendezvous, which hold up the walker at the bound. Nothing piles up anywhere.
//! - **Finishing** flows forwards. The walker drops its sender, the workers drain the queue and drop
//!   theirs, and the printer sees the rendezvous close.
//! - **Giving up** flows backwards. The printer drops its receiver, the workers see that and drop
//!   theirs, and the walker's next send fails.

mod args;
mod hash;
mod os;
mod print;
mod progress;
mod report;
mod walk;

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;

use handover::channel;
use tokio::task::JoinSet;

use crate::args::Request;
use crate::hash::Worker;
use crate::print::Printer;
use crate::walk::Walk;

/// How many files the walker may be ahead of the workers. Each can hold its directory open.
const QUEUE: usize = 64;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let mut any_failed = false;
    let written = match args::parse(std::env::args_os().skip(1)) {
        Ok(Request::Hash(paths)) => run(paths, &mut any_failed).await,
        Ok(Request::Help) => io::stdout().write_all(args::HELP.as_bytes()),
        Err(unknown) => {
            report::complain(unknown);
            return ExitCode::from(2);
        }
    };
    // A reader that has seen enough, as `head` has, is not a failure.
    if let Err(error) = written
        && !matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset)
    {
        report::complain(format_args!("write error: {error}"));
        any_failed = true;
    }
    if any_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

/// Runs the pipeline until every file is printed, or stdout takes no more.
async fn run(paths: Vec<PathBuf>, any_failed: &mut bool) -> io::Result<()> {
    // At least four, so that a small machine still gets on while a file is huge or a disk is slow.
    let worker_count = thread::available_parallelism().map_or(1, usize::from).clamp(4, 32);
    // The queue, the workers, the standard streams and the runtime need descriptors too. The rest
    // are shared between the walker and the walk that sizes the progress bar.
    let spare = os::raise_descriptor_limit().saturating_sub(QUEUE + 2 * worker_count + 16);
    let walk = Walk::new(paths, spare / 2);
    let bar = progress::start(&walk);
    let printer = Printer::new(bar.clone())?;

    let (job_sender, jobs) = channel::bounded(QUEUE);
    let (result_sender, results) = channel::rendezvous();

    let walker = thread::spawn(move || walk.for_each(|job| job_sender.send_blocking(job)));

    let mut workers = JoinSet::new();
    for _ in 0..worker_count {
        let (worker, jobs) = (Worker::new(result_sender.clone(), bar.clone()), jobs.clone());
        workers.spawn_blocking(move || worker.run(jobs));
    }
    // Only the workers may keep the channels open, or neither neighbour would see them go.
    drop((jobs, result_sender));

    let written = printer.print_all(results, any_failed).await;
    bar.finish_and_clear();
    written?;

    // A stage that panicked closes its channel too, and that must not pass for success.
    workers.join_all().await;
    walker.join().expect("the walker panicked").expect("the workers outlast the walker");
    Ok(())
}
