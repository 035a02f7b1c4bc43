//! The job pool.

#![cfg(not(loom))]

#[path = "../support/mod.rs"]
mod support;

mod builder;
mod fork_join;
mod jobs;
mod nesting;
mod scheduling;
mod shutdown;
mod submit;

use handover::pool::{Job, JobPool};
use std::sync::mpsc;

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;

fn pool(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).build().unwrap()
}

/// Keeps one worker busy until it is dropped.
struct Hold {
    _release: mpsc::Sender<()>,
    job: Job<()>,
}

/// Returns once a worker is held.
fn hold(pool: &JobPool) -> Hold {
    let ((release, released), (start, started)) = (mpsc::channel(), mpsc::channel());
    let job = pool.spawn(move || {
        start.send(()).unwrap();
        let _ = released.recv();
    });
    started.recv_timeout(support::PATIENCE).expect("a worker is free");
    Hold { _release: release, job }
}
