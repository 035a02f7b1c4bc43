//! Counts primes with one worker function, on a local channel or across processes.
//!
//! ```text
//! cargo run --release --features nats --example workers
//! cargo run --release --features nats --example workers -- URL
//! cargo run --release --features nats --example workers -- --work URL    # on more machines
//! ```
//!
//! `primes.rs` is the program. This file only chooses the constructors. Kill a worker, or restart the
//! server, in the middle of a run: the answer is the same, and the repeats are counted.

mod args;
mod primes;

use args::Mode;
use handover::BoxError;
use handover::channel::{self, Consumer, Producer};
use handover::nats::Queue;
use primes::{Count, Job, coordinate, work};
use std::process::{ExitCode, Stdio};
use std::time::Duration;
use tokio::process::Command;
use tokio::task::JoinSet;

/// Workers in each process.
const TASKS: usize = 4;
const CAPACITY: usize = 256;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = std::env::args_os().skip(1).map(|text| text.to_string_lossy().into_owned());
    let outcome = match args::parse(arguments) {
        Ok(Mode::Help) => Ok(args::USAGE.to_owned()),
        Ok(Mode::Local { jobs }) => locally(jobs).await,
        Ok(Mode::Coordinator { url, jobs, processes }) => remotely(&url, jobs, processes).await,
        Ok(Mode::Worker { url }) => serve(&url).await.map(|()| "stopped".to_owned()),
        Err(problem) => {
            eprintln!("workers: {problem}\n{}", args::USAGE);
            return ExitCode::from(2);
        }
    };
    match outcome {
        Ok(summary) => {
            println!("{summary}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("workers: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn locally(total: u32) -> Result<String, BoxError> {
    let (job_sender, job_receiver) = channel::bounded(CAPACITY);
    let (count_sender, count_receiver) = channel::bounded(CAPACITY);
    let counting = coordinate(total, job_sender, count_receiver);
    Ok(tokio::try_join!(counting, crew(job_receiver, count_sender))?.0)
}

async fn remotely(url: &str, total: u32, processes: u32) -> Result<String, BoxError> {
    let (jobs, counts) = open(url).await?;
    let mut worker = Command::new(std::env::current_exe()?);
    worker.args(["--work", url]).stdout(Stdio::null()).kill_on_drop(true);
    let _workers: Vec<_> = (0..processes).map(|_| worker.spawn()).collect::<Result<_, _>>()?;
    coordinate(total, jobs.sender(), counts.receiver(64)).await
}

async fn serve(url: &str) -> Result<(), BoxError> {
    let (jobs, counts) = open(url).await?;
    let jobs = jobs.receiver(TASKS);
    let closing = async {
        tokio::signal::ctrl_c().await?;
        jobs.close().await;
        Ok(())
    };
    tokio::try_join!(crew(jobs.clone(), counts.sender()), closing).map(drop)
}

/// Runs this process's workers until their jobs end.
async fn crew(
    jobs: impl Consumer<Job> + Clone + 'static,
    counts: impl Producer<Count> + Clone + 'static,
) -> Result<(), BoxError> {
    let mut tasks: JoinSet<_> = (0..TASKS).map(|_| work(jobs.clone(), counts.clone())).collect();
    while let Some(outcome) = tasks.join_next().await {
        outcome??;
    }
    Ok(())
}

async fn open(url: &str) -> Result<(Queue<Job>, Queue<Count>), BoxError> {
    let client = async_nats::connect(url).await;
    let client = client.map_err(|cause| format!("cannot connect to the server: {cause}"))?;
    // Short, so that a killed worker's jobs move on soon.
    let claim = Duration::from_secs(5);
    let jobs = Queue::builder("primes-jobs").capacity(CAPACITY).claim(claim).open(&client).await?;
    // Unbounded, so that a worker can finish its job after the coordinator has gone.
    let counts = Queue::builder("primes-counts").claim(claim).open(&client).await?;
    Ok((jobs, counts))
}
