//! Pipelines. With paused time, a pipeline that hangs fails its test at once.

#![cfg(all(feature = "tokio", not(loom)))]

#[path = "../support/mod.rs"]
mod support;

mod acks;
mod bounds;
mod branches;
mod broker;
mod closing;
mod compute;
mod draining;
mod examples;
mod failure;
mod flow;
mod model;
mod observing;
mod policies;
mod state;
mod stopping;

use handover::pool::JobPool;
use std::time::Duration;
use tokio::time::{sleep, timeout};

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;

fn pool(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).build().unwrap()
}

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn ignore<T>(_: T) -> std::future::Ready<()> {
    std::future::ready(())
}

/// On paused time, returns once every task has gone as far as it can.
async fn settle() {
    sleep(Duration::from_secs(10)).await;
}

/// Turns a hang into a failure.
async fn soon<F: Future>(future: F) -> F::Output {
    timeout(support::PATIENCE, future).await.expect("the pipeline hung")
}

/// Waits on real time for something that a pool's thread brings about.
async fn until(condition: impl Fn() -> bool) {
    soon(async {
        while !condition() {
            sleep(millis(1)).await;
        }
    })
    .await;
}

fn live_tasks() -> usize {
    tokio::runtime::Handle::current().metrics().num_alive_tasks()
}
