//! Fairness, stealing and sleeping.

use crate::pool;
use crate::support::{eventually, watchdog};
use handover::pool::JobPool;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

fn respawn_until(pool: JobPool, stop: Arc<AtomicBool>) {
    if !stop.load(SeqCst) {
        pool.clone().spawn(move || respawn_until(pool, stop));
    }
}

#[test]
fn outside_job_runs_among_jobs_that_keep_spawning_jobs() {
    watchdog(|| {
        let (pool, stop) = (pool(1), Arc::new(AtomicBool::new(false)));
        let (inner, flag) = (pool.clone(), Arc::clone(&stop));
        pool.spawn(move || respawn_until(inner, flag));
        eventually(|| pool.stats().finished > 100);
        pool.spawn(move || stop.store(true, SeqCst)).wait().unwrap();
    });
}

#[test]
fn older_job_runs_among_jobs_that_keep_spawning_jobs() {
    let (pool, stop) = (pool(1), Arc::new(AtomicBool::new(false)));
    let (inner, flag) = (pool.clone(), Arc::clone(&stop));
    pool.spawn(move || {
        let stop = Arc::clone(&flag);
        inner.spawn(move || stop.store(true, SeqCst));
        respawn_until(inner, flag);
    });
    eventually(|| stop.load(SeqCst));
}

#[test]
fn burst_of_jobs_wakes_every_worker() {
    watchdog(|| {
        let (pool, all) = (pool(4), Arc::new(Barrier::new(4)));
        for round in 0..if cfg!(miri) { 2 } else { 200 } {
            // From no pause to one that lets them all fall asleep.
            thread::sleep(Duration::from_micros(round % 20 * 15));
            let jobs = [(); 4].map(|()| Arc::clone(&all)).map(|all| pool.spawn(move || all.wait()));
            assert_eq!(
                jobs.map(|job| job.wait().unwrap()).iter().filter(|w| w.is_leader()).count(),
                1
            );
        }
    });
}

#[test]
fn jobs_of_a_busy_worker_are_stolen_and_counted() {
    watchdog(|| {
        let pool = pool(2);
        let inner = pool.clone();
        let parent = pool.spawn(move || {
            let children: Vec<_> = (0..10).map(|_| inner.spawn(|| ())).collect();
            eventually(|| children.iter().all(|child| child.is_finished()));
        });
        parent.wait().unwrap();
        assert_eq!(pool.stats().stolen, 10);
    });
}

/// Counts sleeps and not time, so that it holds on a busy machine.
#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(miri, ignore = "reads /proc")]
fn workers_sleep_between_jobs_a_millisecond_apart_and_stay_asleep_when_idle() {
    let pool = pool(1);
    let worker = pool.spawn(crate::ThreadStatus::current).wait().unwrap();
    let sleeps = || worker.field("voluntary_ctxt_switches:").parse::<u32>().unwrap();
    let before = sleeps();
    for _ in 0..100 {
        pool.spawn(|| ()).wait().unwrap();
        thread::sleep(Duration::from_millis(1));
    }
    assert!(sleeps() - before >= 50, "{} sleeps", sleeps() - before);

    eventually(|| worker.is_asleep());
    let before = sleeps();
    thread::sleep(Duration::from_millis(50));
    assert!(sleeps() - before <= 1, "an idle worker woke up");
}
