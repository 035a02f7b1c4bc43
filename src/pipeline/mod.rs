//! Stages wired together with bounded queues, on tokio.
//!
//! | To | Use |
//! |---|---|
//! | start | [`from_iter`](Pipeline::from_iter), [`from_stream`](Pipeline::from_stream), [`from_receiver`](Pipeline::from_receiver), [`from_consumer`](Pipeline::from_consumer) |
//! | work on items | [`then`](Pipeline::then), [`compute`](Pipeline::compute), [`map`](Pipeline::map), [`filter`](Pipeline::filter), [`flat_map`](Pipeline::flat_map) |
//! | keep state | [`through`](Pipeline::through), [`scan`](Pipeline::scan), [`by_key`](Pipeline::by_key) |
//! | cope with other systems | [`attempt`](Pipeline::attempt), [`Stage::timeout`], [`Stage::rate`] |
//! | batch | [`batch`](Pipeline::batch), [`batch_timeout`](Pipeline::batch_timeout), [`batch_weighted`](Pipeline::batch_weighted) |
//! | branch | [`tee`](Pipeline::tee), [`route`](Pipeline::route), [`split_errors`](Pipeline::split_errors), [`merge`](Pipeline::merge) |
//! | end in your own code | [`for_each`](Pipeline::for_each), [`consume`](Pipeline::consume), [`end_in`](Pipeline::end_in), [`fold`](Pipeline::fold), [`collect`](Pipeline::collect), [`run`](Pipeline::run), [`into_stream`](Pipeline::into_stream) |
//! | end elsewhere | [`send_to`](Pipeline::send_to), [`produce_to`](Pipeline::produce_to), [`forward`](Pipeline::forward) |
//! | stop early | [`take`](Pipeline::take), [`stop_on`](Pipeline::stop_on), [`Control::stop`] |
//!
//! - Every worker of every [`Stage`] is a task, so the stages run while the consumer is busy.
//! - Memory is bounded by the stages' capacities, whether they are ordered or not.
//! - The first error or panic stops every branch, and reaches the caller with the stage's name.
//! - A stop drains what was accepted. Dropping the pipeline aborts all its tasks.
//! - [`Control::stats`] shows where the time goes, and each stage runs in a `tracing` span under the
//!   caller's.
//!
//! # Examples
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use handover::pipeline::{Pipeline, Stage};
//! use handover::pool::JobPool;
//!
//! # async fn fetch(id: u64) -> std::io::Result<Vec<u64>> { Ok(vec![id; 3]) }
//! let sums = Pipeline::from_iter(1..=5)
//!     .try_then(Stage::new("fetch").workers(8), fetch)
//!     .compute("add", JobPool::global(), |page| page.iter().sum::<u64>())
//!     .filter("odd", |sum| sum % 2 == 1)
//!     .collect()
//!     .await?;
//! assert_eq!(sums, [3, 9, 15]);
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

// What users configure and read.
mod error;
mod retry;
mod stage;
mod stats;
mod worker;

// What runs a pipeline.
mod control;
mod engine;

// What builds one.
mod chain;
mod ends;
mod source;
mod stages;

pub use chain::Pipeline;
pub use control::Control;
pub use ends::Output;
pub use error::{ErrorKind, PipelineError};
pub use retry::{Rejected, RetryPolicy};
pub use stage::Stage;
pub use stats::StageStats;
pub use worker::Worker;
