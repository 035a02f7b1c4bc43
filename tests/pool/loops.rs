//! `map`, `map_reduce` and `for_each`.

use crate::pool;
use crate::support::{Drops, Rng, Tracked, eventually, explode, panics, scaled, watchdog};
use handover::pool::{self, JobPool};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::thread;

/// Calls `test` with pools of several sizes.
fn on_each_pool(test: impl Fn(&JobPool) + Send + 'static) {
    watchdog(move || [1, 2, 5].into_iter().for_each(|threads| test(&pool(threads))));
}

fn lengths() -> impl Iterator<Item = usize> {
    (0..scaled(40)).chain([scaled(257), scaled(20_000)])
}

fn tracked(drops: &Drops, count: usize) -> Vec<Tracked> {
    (0..count).map(|_| drops.track()).collect()
}

/// Associative, and fails unless it is given neighbours in order.
fn adjoin(left: Range<usize>, right: Range<usize>) -> Range<usize> {
    assert_eq!(left.end, right.start);
    left.start..right.end
}

#[test]
fn map_keeps_the_order_of_every_kind_of_input() {
    on_each_pool(|pool| {
        for len in lengths() {
            let mut numbers = Vec::from_iter(7..7 + len);
            assert_eq!(pool.map(7..7 + len, |number| number), numbers);
            assert_eq!(pool.map(&numbers[..], |number| *number), numbers);
            let before =
                pool.map(&mut numbers[..], |number| std::mem::replace(number, *number + 1));
            assert!(before.into_iter().eq(7..7 + len));
            let boxes = pool.map(numbers, Box::new);
            let unboxed = pool.try_map(boxes, |number| Ok::<_, ()>(*number));
            assert!(unboxed.unwrap().into_iter().eq(8..8 + len));
        }
    });
}

#[test]
fn reduce_gets_neighbours_in_order_and_nothing_gives_none() {
    on_each_pool(|pool| {
        for len in lengths() {
            let (expected, mut numbers) = ((len > 0).then_some(0..len), Vec::from_iter(0..len));
            assert_eq!(pool.map_reduce(0..len, |n| n..n + 1, adjoin), expected);
            assert_eq!(pool.map_reduce(&numbers[..], |&n| n..n + 1, adjoin), expected);
            assert_eq!(pool.map_reduce(&mut numbers[..], |n| *n..*n + 1, adjoin), expected);
            assert_eq!(
                pool.try_map_reduce(numbers, |n| Ok::<_, ()>(n..n + 1), adjoin),
                Ok(expected)
            );
        }
    });
}

#[test]
fn for_each_visits_every_item_once() {
    on_each_pool(|pool| {
        for len in lengths() {
            let mut visits = vec![0u8; len];
            pool.for_each(&mut visits[..], |count| *count += 1);
            let add = |count: &mut u8| count.checked_add(1).map(|sum| *count = sum).ok_or(());
            assert_eq!(pool.try_for_each(&mut visits[..], add), Ok(()));
            assert_eq!(visits, vec![2; len]);
        }
    });
}

#[test]
fn ranges_may_be_backwards_or_reach_the_largest_index() {
    on_each_pool(|pool| {
        assert!(pool.map(Range { start: 5, end: 3 }, |index| index).is_empty());
        assert_eq!(pool.map(usize::MAX - 2..usize::MAX, |index| usize::MAX - index), [2, 1]);
        let search = |index| if index == 9 { Err(index) } else { Ok(()) };
        assert_eq!(pool.try_for_each(0..usize::MAX, search), Err(9));
        assert!(panics(|| pool.map(0..usize::MAX, |index| index)), "no vector is so long");
    });
}

#[test]
fn results_may_borrow_from_the_items() {
    let mut words = ["hand".to_owned(), "over".to_owned()];
    assert_eq!(pool::map(&words[..], |word| &word[..2]), ["ha", "ov"]);
    pool::map(&mut words[..], |word| &mut word[..1])
        .into_iter()
        .for_each(str::make_ascii_uppercase);
    assert_eq!(words, ["Hand", "Over"]);
}

#[test]
fn loops_use_the_named_pool_or_the_current_one_or_the_global_one() {
    let name = |_| thread::current().name().unwrap().to_owned();
    let mine = JobPool::builder().threads(1).thread_name("mine").build().unwrap();
    assert_eq!(mine.map(0..1, |_| pool::map(0..2, name)), [["mine-0"; 2]]);
    assert_eq!(pool(1).map(0..1, |_| mine.map(0..1, name)), [["mine-0"]]);
    assert!(pool::map(0..1, name)[0].starts_with("handover-"));
    mine.shutdown_blocking();
    assert!(mine.map(vec![0], name)[0].starts_with("handover-"));
}

#[test]
fn loops_nest() {
    on_each_pool(|pool| {
        let side = scaled(60);
        let row = |row| pool::map_reduce(0..side, |n| row * side + n..row * side + n + 1, adjoin);
        assert_eq!(pool.map_reduce(0..side, |n| row(n).unwrap(), adjoin), Some(0..side * side));
    });
}

#[test]
fn as_many_items_as_workers_all_run_at_once() {
    watchdog(|| {
        for threads in 2..=if cfg!(miri) { 3 } else { 9 } {
            let all = Barrier::new(threads);
            pool(threads).for_each(0..threads, |_| _ = all.wait());
        }
    });
}

#[test]
fn slow_item_holds_back_few_others() {
    watchdog(|| {
        let (pool, len) = (pool(2), scaled(1000));
        for slow in [0, len / 2, len - 2] {
            let done = AtomicUsize::new(0);
            pool.for_each(0..len, |index| {
                if index == slow {
                    eventually(|| done.load(SeqCst) >= len / 2);
                }
                done.fetch_add(1, SeqCst);
            });
        }
    });
}

#[test]
fn error_is_the_first_in_the_input_although_a_later_one_came_sooner() {
    watchdog(|| {
        let (later_failed, ran) = (AtomicBool::new(false), Mutex::new(Vec::new()));
        let outcome = pool(2).try_map(0..16, |index| {
            ran.lock().unwrap().push(index);
            match index {
                0 => eventually(|| later_failed.load(SeqCst)),
                8 => later_failed.store(true, SeqCst),
                _ => {}
            }
            if index == 8 || index == 3 { Err(index) } else { Ok(()) }
        });
        assert_eq!(outcome, Err(3));
        let ran = ran.into_inner().unwrap();
        assert!((0..=3).all(|index| ran.contains(&index)), "{ran:?}");
    });
}

#[test]
fn no_item_starts_after_an_error_on_one_thread() {
    let ran = AtomicUsize::new(0);
    let work = |_| if ran.fetch_add(1, SeqCst) == 10 { Err(()) } else { Ok(()) };
    assert_eq!(pool(1).try_for_each(0..1_000_000, work), Err(()));
    assert_eq!(ran.into_inner(), 11);
}

/// Without the stop, the other worker would never finish.
#[test]
fn panic_or_error_stops_the_other_workers() {
    watchdog(|| {
        let (pool, began) = (pool(2), AtomicBool::new(false));
        let is_last = |index: usize| {
            if index == 0 {
                eventually(|| began.swap(false, SeqCst));
            } else {
                began.store(true, SeqCst);
            }
            index == 0
        };
        let work = |index| if is_last(index) { Err(()) } else { Ok(()) };
        assert_eq!(pool.try_for_each(0..usize::MAX, work), Err(()));
        began.store(false, SeqCst);
        let caught = catch_unwind(AssertUnwindSafe(|| {
            pool.for_each(0..usize::MAX, |index| assert!(!is_last(index), "first"));
        }));
        assert_eq!(caught.unwrap_err().downcast_ref(), Some(&"first"));
    });
}

#[test]
fn every_item_result_and_error_is_dropped_once_however_a_loop_ends() {
    on_each_pool(|pool| {
        for seed in 0..scaled(300) as u64 {
            let (mut rng, drops) = (Rng::new(seed), Drops::new());
            let len = 1 + rng.below(scaled(120));
            let items = tracked(&drops, len);
            // Each is an item about one time in two.
            let [bomb, bad, worse] = [(); 3].map(|()| rng.below(2 * len));
            let work = |item: Tracked| {
                if item.id.is_multiple_of(16) {
                    thread::yield_now();
                }
                match item.id {
                    id if id == bomb => explode(),
                    id if id == bad || id == worse => Err(item),
                    _ => Ok(drops.track()),
                }
            };
            let failed = catch_unwind(AssertUnwindSafe(|| match seed % 5 {
                0 => pool.try_map(items, work).err(),
                1 => pool.try_map_reduce(items, work, |left, _| left).err(),
                2 => pool.try_for_each(items, |item| work(item).map(drop)).err(),
                3 => pool.map(items, work).into_iter().find_map(Result::err),
                _ => pool.map_reduce(items, work, Result::and).unwrap().err(),
            }));
            let first = Some(bad.min(worse)).filter(|&id| id < len);
            match failed.map(|item| item.map(|item| item.id)) {
                Ok(id) => assert!(id == first && bomb > first.unwrap_or(len - 1), "seed {seed}"),
                Err(_) => assert!(bomb < len, "seed {seed}"),
            }
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn panic_in_reduce_drops_everything_once() {
    on_each_pool(|pool| {
        let len = scaled(40);
        for bomb in 0..len - 1 {
            let (drops, calls) = (Drops::new(), AtomicUsize::new(0));
            let reduce =
                |left, _| if calls.fetch_add(1, SeqCst) == bomb { explode() } else { left };
            assert!(panics(|| pool.map_reduce(tracked(&drops, len), |item| item, reduce)));
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn items_and_results_that_panic_when_a_stopped_loop_drops_them_are_all_dropped() {
    on_each_pool(|pool| {
        let len = scaled(40);
        for (last, by_panic) in (0..len).flat_map(|last| [(last, false), (last, true)]) {
            let drops = Drops::new();
            let (items, kept) =
                (Vec::from_iter((0..len).map(|_| drops.panicking())), Mutex::new(None));
            let work = |item: Tracked| {
                if item.id != last {
                    return Ok(item);
                }
                *kept.lock().unwrap() = Some(item);
                if by_panic { explode() } else { Err(drops.track()) }
            };
            assert!(panics(|| pool.try_map(items, work)));
            assert!(panics(|| kept.into_inner()));
            drops.assert_each_dropped_once();
        }
    });
}

#[test]
fn closure_that_panics_when_dropped_leaks_no_result() {
    let (pool, drops) = (pool(2), &Drops::new());
    let work = || {
        let capture = drops.panicking();
        move |_| (capture.id, drops.track())
    };
    assert!(panics(|| pool.map(0..5, work())));
    assert!(panics(|| pool.map_reduce(0..5, work(), |left, _| left)));
    drops.assert_each_dropped_once();
}

#[test]
fn items_and_results_of_no_size_are_counted_exactly() {
    static ALIVE: AtomicUsize = AtomicUsize::new(0);
    struct Token;

    impl Token {
        fn new() -> Self {
            ALIVE.fetch_add(1, SeqCst);
            Self
        }
    }

    impl Drop for Token {
        fn drop(&mut self) {
            ALIVE.fetch_sub(1, SeqCst);
        }
    }

    on_each_pool(|pool| {
        for len in lengths() {
            let mut tokens = pool.map(pool.map(0..len, |_| Token::new()), |token| token);
            assert_eq!((tokens.len(), ALIVE.load(SeqCst)), (len, len));
            assert_eq!(pool.map_reduce(&mut tokens[..], |_| 1, |a, b| a + b).unwrap_or(0), len);
            let calls = AtomicUsize::new(0);
            let work =
                |token| if calls.fetch_add(1, SeqCst) == len / 2 { Err(()) } else { Ok(token) };
            assert_eq!(pool.try_map(tokens, work).is_err(), len > 0);
            assert_eq!(ALIVE.load(SeqCst), 0);
        }
    });
}

#[test]
fn over_aligned_values_stay_aligned() {
    #[repr(align(256))]
    struct Wide(usize);

    let wide = pool::map(pool::map(0..scaled(50), Wide), |wide| Wide(wide.0 + 1));
    assert!(wide.as_ptr().is_aligned());
    assert!(wide.iter().map(|wide| wide.0).eq(1..=scaled(50)));
}

#[test]
#[cfg_attr(any(miri, handover_slow), ignore = "millions of items")]
fn search_of_an_endless_range_ends_although_its_items_wait_for_jobs() {
    const MIDWAY: usize = 400_000;
    const WANTED: usize = 5 * MIDWAY;
    watchdog(|| {
        let (pool, is_midway, late_items) = (pool(2), AtomicBool::new(false), AtomicUsize::new(0));
        let search = |number: usize| {
            // One worker sets early pieces aside, and only then does the other set late ones aside.
            if number == 0 {
                eventually(|| late_items.load(SeqCst) > 0);
            } else if number == MIDWAY {
                is_midway.store(true, SeqCst);
                eventually(|| late_items.load(SeqCst) > MIDWAY);
            } else if number > usize::MAX / 4 && late_items.fetch_add(1, SeqCst) == 0 {
                eventually(|| is_midway.load(SeqCst));
            }
            if number.is_multiple_of(512) {
                pool.spawn(|| ()).wait().unwrap();
            }
            if number == WANTED { Err(number) } else { Ok(()) }
        };
        assert_eq!(pool.try_for_each(0..usize::MAX, search), Err(WANTED));
    });
}
