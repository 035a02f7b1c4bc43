//! Closures, results, payloads, hooks and wakers on a pool's threads. `tests/pool/wakers.rs` has the
//! wakers of submits and shutdowns.

use crate::support::{Drops, OnDrop, Task, Touch, eventually, panics, spy, watchdog};
use crate::{exploding_on, pool};
use handover::pool::{Job, JobPool, join, scope};
use std::panic::resume_unwind;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock, mpsc};

/// Uses every kind of call on `pool`, and adds one to `done` if they all worked.
fn exercise(pool: &JobPool, done: &Arc<AtomicUsize>) -> impl Fn() + Clone + Send + Sync + use<> {
    let (pool, done) = (pool.clone(), Arc::clone(done));
    move || {
        let jobs = [pool.spawn(|| 1), pool.submit_blocking(|| 1).unwrap()];
        let (left, right) = pool.join(|| 1, || 1);
        let sum = AtomicUsize::new(left + right);
        pool.scope(|scope| scope.spawn(|| _ = sum.fetch_add(1, SeqCst)));
        pool.spawn(|| ()).cancel();
        assert_eq!(pool.map(0..3, |number| number), [0, 1, 2]);
        let waited: usize = jobs.into_iter().map(|job| job.wait().unwrap()).sum();
        assert_eq!(sum.into_inner() + waited, 5);
        done.fetch_add(1, SeqCst);
    }
}

/// A job that returns `result` once the sender is dropped.
fn gated<R: Send + 'static>(pool: &JobPool, result: R) -> (mpsc::Sender<()>, Job<R>) {
    let (release, released) = mpsc::channel();
    let job = pool.spawn(move || {
        let _ = released.recv();
        result
    });
    (release, job)
}

/// Gives `place` a value to have the pool drop: one that calls back in, and then one that panics.
fn dropped_by_the_pool(place: fn(&JobPool, OnDrop)) {
    watchdog(move || {
        for threads in [1, 2] {
            let (pool, done, drops) = (pool(threads), Arc::default(), Drops::new());
            place(&pool, OnDrop::new(exercise(&pool, &done)));
            eventually(|| done.load(SeqCst) == 1);
            let bomb = drops.panicking();
            place(&pool, OnDrop::new(|| drop(bomb)));
            eventually(|| drops.alive() == 0);
            exercise(&pool, &done)();
            pool.shutdown_blocking();
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn result_of_a_detached_job_may_panic_or_use_the_pool() {
    dropped_by_the_pool(|pool, value| {
        let (release, job) = gated(pool, value);
        drop((job, release));
    });
}

#[test]
fn payload_of_a_detached_job_may_panic_or_use_the_pool() {
    dropped_by_the_pool(|pool, value| {
        let (release, released) = mpsc::channel::<()>();
        drop(pool.spawn(move || {
            let _ = released.recv();
            resume_unwind(Box::new(value))
        }));
        drop(release);
    });
}

#[test]
fn closure_of_a_cancelled_job_may_panic_or_use_the_pool() {
    dropped_by_the_pool(|pool, value| {
        let inner = pool.clone();
        // If another worker starts it first, it drops the value too.
        let cancel = pool.spawn(move || inner.spawn(move || drop(value)).cancel());
        cancel.wait().unwrap();
    });
}

#[test]
fn result_beside_a_panicking_half_may_panic_or_use_the_pool() {
    dropped_by_the_pool(|pool, value| assert!(panics(|| pool.join(|| value, || crate::explode()))));
}

#[test]
fn second_payload_of_a_scope_may_panic_or_use_the_pool() {
    dropped_by_the_pool(|pool, value| {
        assert!(panics(|| {
            pool.scope(|scope| {
                scope.spawn(|| resume_unwind(Box::new(value)));
                crate::explode();
            });
        }));
    });
}

#[test]
fn leftovers_of_a_stopped_loop_may_panic_or_use_the_pool() {
    /// Runs a loop whose second item fails, with `value` at `index`.
    fn stop_beside(pool: &JobPool, index: usize, value: OnDrop) {
        let mut items = vec![Ok(None), Err(None), Ok(None), Err(None)];
        let (Ok(place) | Err(place)) = &mut items[index];
        *place = Some(value);
        panics(|| pool.try_map(items, |item| item));
    }

    dropped_by_the_pool(|pool, result| stop_beside(pool, 0, result));
    dropped_by_the_pool(|pool, item| stop_beside(pool, 2, item));
    dropped_by_the_pool(|pool, later_error| stop_beside(pool, 3, later_error));
}

#[test]
fn jobs_waker_may_panic_or_use_the_pool_when_it_is_woken() {
    dropped_by_the_pool(|pool, value| {
        let (release, job) = gated(pool, 7);
        let (value, (woken, was_woken)) = (std::sync::Mutex::new(Some(value)), mpsc::channel());
        let waker = spy(move |touch| {
            let value = value.lock().unwrap().take_if(|_| touch == Touch::Wake);
            value.iter().for_each(|_| woken.send(()).unwrap());
        });
        let mut job = Task::parked(job);
        assert!(job.poll_with(&waker).is_pending());
        drop(release);
        was_woken.recv().unwrap();
        assert_eq!(job.ready().unwrap(), 7);
    });
}

#[test]
fn job_gives_its_result_although_its_waker_panics_when_cloned_or_dropped() {
    watchdog(|| {
        for touch in [Touch::Clone, Touch::Drop] {
            let (pool, waker) = (pool(1), exploding_on(touch));
            let (release, job) = gated(&pool, 7);
            let mut job = Task::new(job);
            assert!(panics(|| (job.poll_with(&waker), job.poll())));
            assert!(job.poll().is_pending());
            drop(release);
            eventually(|| job.is_woken());
            assert_eq!(job.ready().unwrap(), 7);
            pool.shutdown_blocking();
        }
    });
}

#[test]
fn closures_discarded_by_a_shutdown_may_panic_or_use_the_pool() {
    watchdog(|| {
        let (pool, drops, (tell, told)) = (pool(1), Drops::new(), mpsc::channel());
        let (started, has_started) = mpsc::channel();
        let (release, released) = mpsc::channel::<()>();
        pool.spawn(move || (started.send(()), released.recv()));
        has_started.recv().unwrap();
        let (bomb, inner) = (drops.panicking(), pool.clone());
        let guest = OnDrop::new(move || {
            let refused = inner.spawn(|| ()).wait().unwrap_err().is_discarded();
            tell.send((refused, Task::new(inner.shutdown_now()).poll().is_pending())).unwrap();
        });
        let jobs = [pool.spawn(|| drop(bomb)), pool.spawn(|| drop(guest)), pool.spawn(|| ())];
        let _shutdown = Task::parked(pool.shutdown_now());
        assert_eq!(told.try_recv(), Ok((true, true)));
        assert!(jobs.into_iter().all(|job| job.wait().unwrap_err().is_discarded()));
        drop(release);
        pool.shutdown_blocking();
        drops.assert_each_dropped_once();
    });
}

/// Nests deeply enough to need a fresh thread, whose start hook calls `hook`.
fn nest_with_hook(hook: impl Fn(&JobPool) + Send + Sync + 'static) {
    fn nest(depth: usize) -> usize {
        let ballast = std::hint::black_box([1u8; 8192]);
        if depth == 0 { 0 } else { join(|| nest(depth - 1), || ()).0 + usize::from(ballast[0]) }
    }

    watchdog(|| {
        let (known, calls) = (Arc::new(OnceLock::new()), Arc::new(AtomicUsize::new(0)));
        let (own, count) = (Arc::downgrade(&known), Arc::clone(&calls));
        let builder =
            JobPool::builder().threads(1).stack_size(1 << 20).on_thread_start(move |_| {
                if let Some(pool) = own.upgrade().unwrap().get() {
                    count.fetch_add(1, SeqCst);
                    hook(pool);
                }
            });
        let pool = builder.build().unwrap();
        let pool = known.get_or_init(|| pool);
        assert_eq!(pool.spawn(|| scope(|_| nest(40))).wait().unwrap(), 40);
        assert!(calls.load(SeqCst) > 0, "no fresh thread was needed");
        pool.shutdown_blocking();
    });
}

#[test]
#[cfg_attr(miri, ignore = "the depth of a stack cannot be measured")]
fn start_hook_of_a_fresh_stack_may_use_the_pool() {
    nest_with_hook(|pool| exercise(pool, &Arc::default())());
    nest_with_hook(JobPool::shutdown_blocking);
}

#[test]
#[cfg_attr(miri, ignore = "the depth of a stack cannot be measured")]
fn start_hook_of_a_fresh_stack_may_panic_with_a_payload_that_panics() {
    nest_with_hook(|_| resume_unwind(Box::new(Drops::new().panicking())));
}
