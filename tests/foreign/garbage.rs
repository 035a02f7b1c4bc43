//! Destructors that other crates have deferred to crossbeam-epoch's default collector.

use crate::support::{OnDrop, Task, eventually, scaled, watchdog};
use crate::{explode, pool, subjects};
use crossbeam_skiplist::SkipMap;
use handover::pool::{JobPool, join, scope};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

/// The name of threads that run this crate's code, and no other that pins.
const OURS: &str = "only-ours";

/// Calls `work` with another crate's garbage waiting to be collected. Its destructor panics if a
/// thread named [`OURS`] runs it.
fn beside_garbage(work: impl FnOnce()) {
    let [dropped, inside] = [(); 2].map(|()| Arc::new(AtomicUsize::new(0)));
    let (count, seen) = (Arc::clone(&dropped), Arc::clone(&inside));
    let guard = crossbeam_epoch::pin();
    guard.defer(move || {
        count.fetch_add(1, SeqCst);
        if thread::current().name().is_some_and(|name| name.starts_with(OURS)) {
            seen.fetch_add(1, SeqCst);
            explode();
        }
    });
    guard.flush();
    drop(guard);
    work();
    eventually(|| {
        crossbeam_epoch::pin().flush();
        dropped.load(SeqCst) == 1
    });
    assert_eq!(inside.load(SeqCst), 0, "the destructor ran inside this crate");
}

#[test]
fn no_channel_or_structure_runs_another_crates_destructor() {
    for subject in subjects() {
        let traffic = move || {
            let (tx, rx) = subject.open();
            for message in 0..scaled(2000) {
                let mut receive = Task::parked(rx.recv());
                tx.try_send(message).unwrap();
                assert_eq!(receive.woken(), Ok(message));
            }
        };
        let named = thread::Builder::new().name(OURS.to_owned());
        beside_garbage(|| watchdog(move || named.spawn(traffic).unwrap().join().unwrap()));
    }
}

#[test]
fn pool_does_not_run_another_crates_destructor() {
    let pool = JobPool::builder().threads(2).thread_name(OURS).build().unwrap();
    beside_garbage(|| {
        let inner = pool.clone();
        let job = pool.spawn(move || {
            let ran = AtomicUsize::new(0);
            let count = || ran.fetch_add(1, SeqCst);
            let jobs = Vec::from_iter((0..scaled(3000)).map(|_| inner.spawn(|| 1)));
            scope(|scope| (0..scaled(3000)).for_each(|_| scope.spawn(|| _ = join(count, count))));
            ran.into_inner() + jobs.into_iter().map(|job| job.wait().unwrap()).sum::<usize>()
        });
        assert_eq!(watchdog(|| job.wait().unwrap()), 3 * scaled(3000));
    });
}

#[test]
fn skip_lists_destructors_may_spawn_beside_a_growing_deque() {
    watchdog(|| {
        let (pool, map) = (pool(1), Arc::new(SkipMap::new()));
        let [spawned, ran] = [(); 2].map(|()| Arc::new(AtomicUsize::new(0)));
        let spawn = {
            let (pool, spawned, ran) = (pool.clone(), Arc::clone(&spawned), Arc::clone(&ran));
            move || {
                let ran = Arc::clone(&ran);
                spawned.fetch_add(1, SeqCst);
                pool.spawn(move || ran.fetch_add(1, SeqCst));
            }
        };
        let rounds = scaled(2000);
        for _ in 0..rounds {
            let (map, spawn) = (Arc::clone(&map), spawn.clone());
            let job = pool.spawn(move || {
                (0..20).for_each(|key| drop(map.insert(key, OnDrop::new(spawn.clone()))));
                (0..scaled(200)).for_each(|_| spawn());
            });
            job.wait().unwrap();
        }
        // The worker gives up its share of the garbage when it is told to.
        pool.spawn(move || drop(map)).wait().unwrap();
        eventually(|| {
            pool.spawn(|| crossbeam_epoch::pin().flush()).wait().unwrap();
            spawned.load(SeqCst) == rounds * (20 + scaled(200))
        });
        eventually(|| ran.load(SeqCst) == spawned.load(SeqCst));
        pool.shutdown_blocking();
        assert_eq!(ran.load(SeqCst), spawned.load(SeqCst));
    });
}

#[test]
fn structures_work_while_the_default_collector_runs_a_destructor() {
    let done = Arc::new(AtomicUsize::new(0));
    for subject in subjects() {
        let done = Arc::clone(&done);
        crossbeam_epoch::pin().defer(move || {
            let (tx, rx) = subject.open();
            let mut receive = Task::parked(rx.recv());
            tx.try_send(1).unwrap();
            done.fetch_add(receive.woken().unwrap(), SeqCst);
        });
    }
    eventually(|| {
        crossbeam_epoch::pin().flush();
        done.load(SeqCst) == subjects().count()
    });
}
