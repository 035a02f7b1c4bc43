//! The stacks, queues, exchanger, trees and waiting wrappers, through their public API.
//!
//! The paths that only a collision leads to are forced one step at a time by unit tests beside each
//! algorithm.

#![cfg(not(loom))]

#[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
#[path = "../support/processor.rs"]
mod processor;
#[path = "../support/mod.rs"]
mod support;

mod arguments;
mod awaitable;
mod collections;
mod counters;
mod exchanger;
mod waiting;

use support::scaled;

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;

/// Runs `body` on `count` threads that start together, and returns what each returned.
fn on_threads<R: Send>(count: usize, body: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let (start, body) = (&std::sync::Barrier::new(count), &body);
    std::thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                start.wait();
                body(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Checks that `values` are `0..count`, once each.
#[track_caller]
fn assert_each_once(values: impl IntoIterator<Item = usize>, count: usize) {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    assert!(values.iter().copied().eq(0..count), "{} values for {count}", values.len());
}
