//! Loads JSON lines into SQLite, as a pipeline with three ends.
//!
//! ```text
//! cargo run --release -p load -- [OPTIONS] [FILE]...
//!
//! source ─ parse ─ sort ─┬─ copy ─┬─ batch ─ sqlite
//!                        │        └─ summary
//!                        └─ rejects
//! ```
//!
//! Ctrl-C stops it once every line that it has taken is in the database or among the rejects.

mod args;
mod input;
mod record;
mod rejects;
mod report;
mod store;
mod summary;

use args::Args;
use clap::Parser;
use handover::BoxError;
use handover::pipeline::{Pipeline, Stage};
use handover::pool::JobPool;
use rejects::Rejects;
use std::io;
use std::process::ExitCode;
use std::time::Duration;
use store::Store;
use summary::Summary;

/// The JSON in one transaction. Larger ones spread the cost of a commit, and take more memory.
const BATCH_BYTES: usize = 1 << 20;

/// How long a record waits for others when the input is slow.
const BATCH_WAIT: Duration = Duration::from_millis(250);

/// What a shell reports for a program that Ctrl-C has ended.
const INTERRUPTED: u8 = 130;

async fn load(args: Args) -> Result<ExitCode, BoxError> {
    let inputs = args.inputs()?;
    let mut store = Store::open(&args.database)?;
    let mut rejects = Rejects::create(&args.rejects).await?;
    let bar = report::progress_bar(&inputs)?;

    let lines = Pipeline::from_receiver(input::read(inputs, args.max_line.get(), bar.clone()))
        .stop_on(tokio::signal::ctrl_c())
        // An input that cannot be read ends the run, but not before the lines ahead of it are stored.
        .drain_on_failure();
    let control = lines.control();
    let (records, bad) = lines
        .try_compute("parse", JobPool::global(), |line: io::Result<_>| line.map(record::parse))
        .split_errors("sort");
    let (rows, counted) = records.tee("copy");
    // Batches are large, so only two of them queue for the database.
    let batch = Stage::new("batch").capacity(2);
    let batches = rows.batch_weighted(batch, BATCH_BYTES, BATCH_WAIT, |record| record.json.len());

    let ends = async {
        tokio::try_join!(
            batches.name_end("sqlite").end_in(&mut store),
            counted.name_end("summary").fold(Summary::default(), Summary::with),
            bad.name_end("rejects").end_in(&mut rejects),
        )
    };
    let outcome = tokio::select! {
        outcome = ends => outcome,
        never = report::show_progress(&bar, &control) => match never {},
    };
    bar.finish_and_clear();

    let stopped = control.is_stop_requested();
    let last = store.last.iter().chain(&rejects.last).max_by_key(|place| (place.input, place.line));
    let totals = report::totals(store.count, rejects.count, &args, last.filter(|_| stopped));
    let ((), summary, ()) = outcome.map_err(|error| format!("{error}\n{totals}"))?;
    report::print(&summary, &totals, &control.stats())?;
    Ok(if stopped { ExitCode::from(INTERRUPTED) } else { ExitCode::SUCCESS })
}

#[tokio::main]
async fn main() -> ExitCode {
    load(Args::parse()).await.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}
