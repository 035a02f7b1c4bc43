//! loom models of the structures, through their public API. `.ci/run loom` runs them.
//!
//! Under loom a block has one or two slots, an arena has one booth, nothing spins before parking and
//! a retired node is freed at the first chance, so that a few values reach every path.

#![cfg(loom)]

#[path = "../loom_support/mod.rs"]
mod loom_support;
#[path = "../support/mod.rs"]
mod support;

mod collections;
mod counters;
mod meeting;
mod waiting;

use handover::rare::Path;

/// Runs `models`, and checks that some schedule took `path`.
#[track_caller]
fn reaching(path: Path, models: impl FnOnce()) {
    let before = path.count();
    models();
    // A bound from outside may be too low to get there.
    let bounded_from_outside = std::env::var_os("LOOM_MAX_PREEMPTIONS").is_some();
    assert!(path.count() > before || bounded_from_outside, "no schedule reached {path:?}");
}
