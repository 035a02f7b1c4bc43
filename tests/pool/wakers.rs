//! Wakers and destructors that panic, or call back into the pool, on the pool's own threads.

use crate::support::{OnDrop, Task, eventually, waker_fn, watchdog};
use crate::{hold, pool};
use handover::pool::{JobPool, scope};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Waker};

fn tight(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).queue_capacity(1).build().unwrap()
}

#[test]
fn submitters_panicking_waker_loses_neither_the_worker_nor_a_job() {
    watchdog(|| {
        for closing in [false, true] {
            let pool = tight(1);
            let (held, queued) = (hold(&pool), pool.spawn(|| 7));
            let mut submit = Task::parked(pool.submit(|| ()));
            assert!(submit.poll_with(&waker_fn(|| panic!("in a waker"))).is_pending());
            if closing {
                assert!(pool.close());
            }
            drop(held);
            assert_eq!(queued.wait().unwrap(), 7);
            pool.shutdown_blocking();
        }
    });
}

#[test]
fn shutdowns_panicking_waker_does_not_abort() {
    watchdog(|| {
        let pool = pool(1);
        let held = hold(&pool);
        let mut shutdown = Task::parked(pool.shutdown());
        assert!(shutdown.poll_with(&waker_fn(|| panic!("in a waker"))).is_pending());
        drop(held);
        pool.shutdown_blocking();
        shutdown.ready();
    });
}

#[test]
fn shutdown_can_be_polled_from_inside_its_wake_up() {
    watchdog(|| {
        let (pool, (finish, finished)) = (pool(1), mpsc::channel());
        let held = hold(&pool);
        let shutdown = Arc::new(Mutex::new(Box::pin(async move { pool.shutdown().await })));
        let poll = move |waker: &Waker| {
            shutdown.lock().unwrap().as_mut().poll(&mut Context::from_waker(waker)).is_ready()
        };
        let again = poll.clone();
        assert!(!poll(&waker_fn(move || finish.send(again(Waker::noop())).unwrap())));
        drop(held);
        assert!(finished.recv().unwrap());
    });
}

#[test]
fn workers_thread_local_can_shut_the_pool_down_as_it_is_dropped() {
    thread_local!(static LAST: Cell<Option<OnDrop>> = const { Cell::new(None) });
    let (pool, (finish, finished)) = (pool(1), mpsc::channel());
    let inner = pool.clone();
    let guard = OnDrop::new(move || {
        inner.shutdown_blocking();
        finish.send(()).unwrap();
    });
    pool.spawn(move || LAST.set(Some(guard)));
    pool.close();
    eventually(|| finished.try_recv().is_ok());
}

/// A waker runs between jobs. If the worker still counted as one of the family whose piece it last
/// stole, the waker's own scope would run that family's pieces.
#[test]
fn waker_that_forks_is_a_stranger_to_the_family_that_its_worker_last_helped() {
    fn from_another_thread(action: impl FnOnce() + Send) {
        std::thread::scope(|threads| drop(threads.spawn(action)));
    }

    watchdog(|| {
        let (pool, step) = (tight(2), Arc::new(AtomicUsize::new(0)));
        let shared = Arc::clone(&step);
        let waker = waker_fn(move || {
            scope(|own| {
                from_another_thread(|| own.spawn(|| ()));
                shared.store(3, SeqCst);
                eventually(|| shared.load(SeqCst) == 4);
            });
            shared.store(5, SeqCst);
        });
        let reach = |wanted| eventually(|| step.load(SeqCst) == wanted);
        let mut submit = Box::pin(pool.submit(|| ()));
        pool.scope(|family| {
            family.spawn(|| {
                step.store(1, SeqCst);
                reach(2);
            });
            reach(1);
            // Both workers are busy, so this fills the queue. The thief is next to take from it.
            from_another_thread(|| {
                pool.spawn(|| ());
                assert!(submit.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
            });
            step.store(2, SeqCst);
            reach(3);
            from_another_thread(|| family.spawn(|| assert_eq!(step.load(SeqCst), 5)));
            step.store(4, SeqCst);
            reach(5);
        });
    });
}
