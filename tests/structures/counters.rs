//! The two counters, with more threads than leaves.

use crate::support::watchdog;
use crate::{assert_each_once, on_threads, scaled};
use handover::tree::{CombiningCounter, DiffractingCounter};

const EACH: usize = scaled(10_000);

#[test]
fn one_thread_counts_in_order_at_any_width() {
    for width in [2, 4, 64, 1024] {
        let (combining, diffracting) =
            (CombiningCounter::new(width), DiffractingCounter::new(width));
        for count in 0..scaled(2_100) as u64 {
            assert_eq!((combining.fetch_add(1), diffracting.fetch_increment()), (count, count));
        }
        assert_eq!(combining.load(), diffracting.load());
        assert_eq!((combining.width(), diffracting.width()), (width, width));
    }
}

#[test]
fn combining_counter_wraps() {
    let counter = CombiningCounter::new(2);
    assert_eq!(
        [counter.fetch_add(u64::MAX), counter.fetch_add(3), counter.load()],
        [0, u64::MAX, 2]
    );
}

#[test]
fn combined_additions_tile_the_count_in_real_time_order() {
    for width in [2, 8] {
        watchdog(move || {
            let counter = CombiningCounter::new(width);
            let ranges = on_threads(6, |index| {
                let add = |_| {
                    let (amount, earliest) = (index as u64 + 1, counter.load());
                    let start = counter.fetch_add(amount);
                    assert!(earliest <= start && start + amount <= counter.load());
                    start as usize..(start + amount) as usize
                };
                (0..EACH).flat_map(add).collect::<Vec<_>>()
            });
            assert_each_once(ranges.concat(), 21 * EACH);
        });
    }
}

#[test]
fn diffracted_numbers_are_unique_with_no_gaps_at_rest() {
    for width in [2, 8] {
        let (counter, mut numbers) = (DiffractingCounter::new(width), Vec::new());
        for wave in 1..=3 {
            let draw = |_| (0..EACH + 1).map(|_| counter.fetch_increment() as usize).collect();
            numbers.extend(on_threads::<Vec<_>>(5, draw).concat());
            assert_each_once(numbers.clone(), wave * 5 * (EACH + 1));
            assert_eq!(counter.load() as usize, numbers.len());
        }
    }
}
