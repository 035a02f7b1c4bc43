//! Allocations for each job and `join`, and a pipeline's peak memory.

use crate::allocator::{Counting, process};
use crate::jobs::{SpawnBlocking, in_waves};
use crate::pipeline::{self, PLAIN, Shape};
use crate::support::table;
use crate::{Field, fork};
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

static COUNTING: AtomicBool = AtomicBool::new(false);
static PEAK: AtomicIsize = AtomicIsize::new(0);

/// The system allocator, counted only once the races are over, since counting would slow them.
pub struct Switched;

// SAFETY: every call reaches `System` unchanged, directly or through `Counting`.
unsafe impl GlobalAlloc for Switched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !COUNTING.load(Relaxed) {
            // SAFETY: the caller's contract is the same.
            return unsafe { System.alloc(layout) };
        }
        // SAFETY: as above.
        let pointer = unsafe { Counting.alloc(layout) };
        PEAK.fetch_max(process().bytes, Relaxed);
        pointer
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let allocator: &dyn GlobalAlloc = if COUNTING.load(Relaxed) { &Counting } else { &System };
        // SAFETY: the caller's contract is the same, and both free to `System`.
        unsafe { allocator.dealloc(pointer, layout) }
    }
}

fn allocations_each<R>(operations: u64, run: impl FnOnce() -> R) -> f64 {
    let before = process();
    run();
    (process() - before).allocations as f64 / operations as f64
}

pub fn report(field: &Field) {
    const JOBS: u64 = 20 * 1024;
    COUNTING.store(true, Relaxed);
    table("Allocations for each job", &["at a time", "handover", "rayon", "spawn_blocking"]);
    for at_once in [1, 16, 1024] {
        let ours = || field.time(in_waves(field.ours.clone(), JOBS, at_once, 0));
        let rayon = || field.time(in_waves(field.rayon.clone(), JOBS, at_once, 0));
        let blocking = || field.time(in_waves(SpawnBlocking, JOBS, at_once, 0));
        let (ours, rayon) = (allocations_each(JOBS, ours), allocations_each(JOBS, rayon));
        println!(
            "| {at_once} | {ours:.2} | {rayon:.2} | {:.2} |",
            allocations_each(JOBS, blocking)
        );
    }

    let joins = field.ours.spawn(|| allocations_each(1, || fork::fibonacci::<fork::Ours>(30)));
    println!("\nAllocations in the 1,346,268 joins of fibonacci(30): {}", joins.wait().unwrap());

    table("A pipeline's peak memory, 4 ordered workers", &["items", "bytes"]);
    for count in [10_000, 100_000, 1_000_000] {
        let before = process().bytes;
        PEAK.store(before, Relaxed);
        field.time(pipeline::ours(Shape { workers: 4, ..PLAIN }, field.ours.clone(), count));
        println!("| {count} | {} |", PEAK.load(Relaxed) - before);
    }
}
