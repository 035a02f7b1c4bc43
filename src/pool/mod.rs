//! A work-stealing pool for CPU-heavy jobs, whose results are awaited from tasks or threads.
//!
//! | To | Call |
//! |---|---|
//! | start a job, without waiting | [`JobPool::spawn`] |
//! | start one when the queue has room | [`JobPool::submit`], [`JobPool::try_submit`] |
//! | get its result, or its panic | await the [`Job`], or [`Job::wait`] |
//! | loop over a slice, a vector or a range | [`map`], [`map_reduce`], [`for_each`], and their `try_` forms |
//! | split work that borrows from the stack | [`join`], [`scope`] |
//! | configure the global pool | [`Builder::build_global`] |
//! | finish | [`JobPool::shutdown`], [`JobPool::shutdown_now`] |
//!
//! The pool runs with any executor, or none. With the feature `tokio`, work runs in the `tracing` span
//! that it was started in. With `test-util`, tokio's paused clock waits for jobs, as it does for
//! `spawn_blocking`.
//!
//! # Waiting inside a job
//!
//! A job may wait for other jobs of its pool, to any depth and on any number of threads. A worker
//! that waits runs only work that its own job cannot finish without: the job that it waits for, or
//! the pieces that its job split off with [`join`] and [`scope`]. So it is never held up by an
//! unrelated job, and never buries a job under one that waits for it. When half of its stack is
//! used, it carries on in a fresh thread.
//!
//! # Examples
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use handover::pool::{JobPool, join};
//!
//! fn sum(numbers: &[u64]) -> u64 {
//!     if numbers.len() <= 1000 {
//!         return numbers.iter().sum();
//!     }
//!     let (left, right) = numbers.split_at(numbers.len() / 2);
//!     let (left, right) = join(|| sum(left), || sum(right));
//!     left + right
//! }
//!
//! let pool = JobPool::builder().threads(4).queue_capacity(1024).build()?;
//! let numbers: Vec<u64> = (1..=10_000).collect();
//! let job = pool.submit(move || sum(&numbers)).await?;
//! assert_eq!(job.await?, 50_005_000);
//! pool.shutdown().await;
//! # Ok(()) }
//! ```

#![deny(unsafe_code)]

mod builder;
mod context;
mod error;
mod fork_join;
mod global;
mod handle;
mod inbox;
mod job;
mod loops;
mod patience;
#[expect(unsafe_code, reason = "how jobs are represented")]
mod raw;
mod relief;
mod shared;
mod sleep;
mod stack;
mod stats;
mod strays;
mod submit;
mod threads;
mod waiting;
mod worker;

pub use builder::Builder;
pub use error::{BuildError, JobError};
pub use fork_join::{join, scope};
pub use handle::JobPool;
pub use job::Job;
pub use loops::{Items, for_each, map, map_reduce, try_for_each, try_map, try_map_reduce};
pub use raw::Scope;
pub use stats::Stats;

#[cfg(feature = "tokio")]
pub(crate) use error::Panic;
