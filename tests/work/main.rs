//! Seeded scripts for the pool, pipelines and actors, with panics, cancellations and a shutdown at
//! random moments. The soak runs the same scripts from other seeds.
//!
//! `SCRIPTS` sets how many of each kind are run.

#![cfg(not(loom))]

#[path = "../subjects/garbage.rs"]
mod garbage;
#[path = "../support/mod.rs"]
mod support;

mod scripts;

use garbage::collect_garbage;
use scripts::{Script, Totals};
use std::sync::Arc;
use support::allocator::{self, Counting};
use support::{scaled, watchdog};
use tokio::runtime::Builder;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// How far the memory in use may rise. A leak of one word for each item takes more.
const MEMORY_SLACK: isize = 64 * 1024;

/// Names the script that a failure comes from.
struct Blame(usize);

impl Drop for Blame {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in the script with seed {}", self.0);
        }
    }
}

/// Runs scripts from the first seeds, and checks that memory is level and every ending was reached.
fn run(script: Script, runtime: &mut Builder) {
    let _turn = allocator::alone();
    let count = std::env::var("SCRIPTS").map_or(scaled(400), |count| count.parse().unwrap());
    let mut totals = Totals::default();
    let [warm, end] = [0..count / 8, count / 8..count].map(|seeds| {
        let runtime = Arc::new(runtime.enable_time().build().unwrap());
        for seed in seeds {
            let (_blame, runtime) = (Blame(seed), Arc::clone(&runtime));
            totals += watchdog(move || runtime.block_on(script.run(seed as u64, scaled(120))));
        }
        // Its threads give up their garbage as they end.
        drop(runtime);
        collect_garbage()
    });
    let growth = end - warm;
    assert!(growth < MEMORY_SLACK, "memory grew by {growth} bytes");
    let Totals { done, refused, reported, panics, .. } = totals;
    assert!([done, refused + reported, panics].iter().all(|&count| count > 0), "{totals:?}");
}

#[test]
fn pool_runs_each_job_once_or_says_why_not() {
    run(Script::Pool, &mut Builder::new_current_thread());
}

#[cfg(feature = "tokio")]
mod on_tokio {
    use super::*;

    #[test]
    fn pipeline_finishes_each_item_once_or_says_why_not() {
        run(Script::Pipeline, Builder::new_current_thread().start_paused(true));
    }

    #[test]
    fn pipeline_does_so_on_several_threads() {
        run(Script::Pipeline, Builder::new_multi_thread().worker_threads(2));
    }

    #[test]
    fn actors_handle_each_message_once_or_report_it() {
        run(Script::Actors, Builder::new_current_thread().start_paused(true));
    }

    #[test]
    fn actors_do_so_on_several_threads() {
        run(Script::Actors, Builder::new_multi_thread().worker_threads(2));
    }
}
