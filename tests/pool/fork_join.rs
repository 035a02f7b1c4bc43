use crate::pool;
use crate::support::{Drops, allocator, eventually, panics, watchdog};
use handover::pool::{JobPool, join, scope};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

fn fibonacci(n: u32) -> u64 {
    if n < 2 {
        return n.into();
    }
    let (a, b) = join(|| fibonacci(n - 1), || fibonacci(n - 2));
    a + b
}

/// A `join` whose right half is sure to be stolen.
pub fn stolen_join<A: Send, B: Send>(
    left: impl FnOnce() -> A + Send,
    right: impl FnOnce() -> B + Send,
) -> (A, B) {
    let stolen = AtomicBool::new(false);
    let left = || {
        eventually(|| stolen.load(SeqCst));
        left()
    };
    join(left, || {
        stolen.store(true, SeqCst);
        right()
    })
}

#[test]
fn recursive_join_is_right_on_any_number_of_threads() {
    watchdog(|| {
        let (n, expected) = if cfg!(miri) { (8, 21) } else { (20, 6765) };
        for threads in [1, 2, 5] {
            let pool = pool(threads);
            let jobs = [(); 4].map(|()| pool.spawn(move || fibonacci(n)));
            assert_eq!(jobs.map(|job| job.wait().unwrap()), [expected; 4]);
        }
        assert_eq!(fibonacci(n), expected);
    });
}

#[test]
fn join_allocates_nothing() {
    let job = pool(1).spawn(|| allocator::measure(|| fibonacci(10)));
    assert_eq!(job.wait().unwrap(), (55, allocator::Usage::default()));
}

#[test]
fn join_uses_the_current_pool_and_otherwise_the_global_one() {
    let name = || thread::current().name().unwrap().to_owned();
    let pool = JobPool::builder().threads(1).thread_name("mine").build().unwrap();
    assert_eq!(
        pool.join(|| join(name, name).1, || scope(|_| name())),
        ("mine-0".into(), "mine-0".into())
    );
    assert!(join(name, name).1.starts_with("handover-"));
}

#[test]
fn panic_in_join_waits_for_the_other_half() {
    watchdog(|| {
        let (pool, drops, finished) = (pool(2), Drops::new(), AtomicBool::new(false));
        let slow = || {
            thread::sleep(Duration::from_millis(10));
            finished.store(true, SeqCst);
            drops.track()
        };
        let caught =
            catch_unwind(AssertUnwindSafe(|| pool.scope(|_| stolen_join(|| panic!("left"), slow))));
        assert_eq!(caught.unwrap_err().downcast_ref(), Some(&"left"));
        assert!(finished.load(SeqCst));
        assert!(panics(|| pool.scope(|_| stolen_join(|| drops.track(), || panic!("right")))));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn left_panic_wins_and_the_right_half_still_runs() {
    let mut ran = false;
    let right = || {
        ran = true;
        panic!("right")
    };
    let caught = catch_unwind(AssertUnwindSafe(|| pool(1).join(|| panic!("left"), right)));
    assert_eq!(caught.unwrap_err().downcast_ref(), Some(&"left"));
    assert!(ran);
}

#[test]
fn sleeping_joiner_is_woken_to_help_its_thief() {
    watchdog(|| {
        let pool = pool(2);
        let thief = || {
            thread::sleep(Duration::from_millis(10));
            stolen_join(|| (), || thread::current().id()).1
        };
        let (joiner, helper) = pool.scope(|_| stolen_join(|| thread::current().id(), thief));
        assert_eq!(joiner, helper);
        assert_eq!(pool.stats().stolen, 2);
    });
}

#[test]
fn scope_spreads_over_every_worker() {
    watchdog(|| {
        let (pool, all) = (pool(4), Barrier::new(4));
        for _ in 0..if cfg!(miri) { 2 } else { 50 } {
            pool.scope(|scope| (0..4).for_each(|_| scope.spawn(|| _ = all.wait())));
        }
        assert!(pool.stats().stolen >= 3);
    });
}

#[test]
fn scope_waits_for_pieces_spawned_from_anywhere() {
    watchdog(|| {
        for threads in [1, 3] {
            let (pool, other, count) = (pool(threads), pool(1), AtomicUsize::new(0));
            let add = || _ = count.fetch_add(1, SeqCst);
            pool.scope(|scope| {
                scope.spawn(|| scope.spawn(add));
                join(|| scope.spawn(add), || scope.spawn(add));
                handover::pool::scope(|inner| inner.spawn(|| scope.spawn(add)));
                other.join(|| scope.spawn(add), || ());
                thread::scope(|threads| drop(threads.spawn(|| scope.spawn(add))));
            });
            assert_eq!(count.into_inner(), 6);
        }
    });
}

#[test]
fn panic_in_a_scope_comes_after_all_its_pieces() {
    for body_panics in [false, true] {
        let count = AtomicUsize::new(0);
        let caught = catch_unwind(|| {
            pool(2).scope(|scope| {
                for piece in 0..20 {
                    let count = &count;
                    scope.spawn(move || {
                        count.fetch_add(1, SeqCst);
                        assert!(piece % 7 != 0, "piece");
                    });
                }
                assert!(!body_panics, "body");
            })
        });
        let expected = if body_panics { "body" } else { "piece" };
        assert_eq!(caught.unwrap_err().downcast_ref(), Some(&expected));
        assert_eq!(count.into_inner(), 20);
    }
}

#[test]
fn result_that_panics_when_dropped_beside_a_panic_does_not_abort() {
    let (pool, drops) = (pool(1), crate::support::Drops::new());
    assert!(panics(|| pool.join(|| panic!("left"), || drops.panicking())));
    assert!(panics(|| pool.join(|| drops.panicking(), || panic!("right"))));
    assert!(panics(|| pool.scope(|scope| {
        scope.spawn(|| panic!("piece"));
        drops.panicking()
    })));
    drops.assert_each_dropped_once();
}
