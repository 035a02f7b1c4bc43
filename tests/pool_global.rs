//! Configuring the global pool. A process has only one, so this is a program of its own.

#![cfg(not(loom))]

use handover::pool::{self, BuildError, JobPool};
use std::sync::{Arc, Barrier};
use std::thread;

#[test]
fn global_pool_takes_the_settings_of_one_successful_call() {
    let refusal = JobPool::builder().threads(0).build_global().unwrap_err();
    assert!(matches!(refusal, BuildError::Invalid { setting: "threads", .. }));

    // Neither pool is built until both calls have found that there is no global one yet.
    let both = Arc::new(Barrier::new(2));
    let racers = ["left", "right"].map(|name| {
        let both = Arc::clone(&both);
        let builder = JobPool::builder().threads(1).thread_name(name);
        thread::spawn(|| builder.on_thread_start(move |_| _ = both.wait()).build_global())
    });
    let (winner, refusal) = match racers.map(|racer| racer.join().unwrap()) {
        [Ok(_), Err(refusal)] => ("left-0", refusal),
        [Err(refusal), Ok(_)] => ("right-0", refusal),
        outcomes => panic!("{outcomes:?}"),
    };
    assert_eq!(refusal.to_string(), "the global pool has already started");
    assert_eq!(Arc::strong_count(&both), 2, "the loser's pool is gone");
    assert!(matches!(JobPool::builder().build_global(), Err(BuildError::GlobalStarted)));

    JobPool::global().shutdown_blocking();
    assert_eq!(pool::map(0..1, |_| thread::current().name().unwrap().to_owned()), [winner]);
}
