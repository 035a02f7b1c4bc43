//! Breaking the orderings of one file or line at run time, to see whether a model notices.
//!
//! `HANDOVER_WEAKEN=src/queue/ms.rs` takes the Release out of every `Release` and `AcqRel` access
//! in that file. `HANDOVER_WEAKEN=src/queue/ms.rs:90` makes the access on that line `Relaxed`,
//! whatever it was, or removes the fence there. `.ci/mutants` tries them on one build.

use std::panic::Location;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

/// The code to break.
struct Target {
    file: String,
    line: Option<u32>,
}

static TARGET: LazyLock<Option<Target>> = LazyLock::new(|| {
    let target = std::env::var("HANDOVER_WEAKEN").ok().filter(|target| !target.is_empty())?;
    Some(match target.split_once(':') {
        Some((file, line)) => {
            let line = line.parse().expect("HANDOVER_WEAKEN is FILE or FILE:LINE");
            Target { file: file.to_owned(), line: Some(line) }
        }
        None => Target { file: target, line: None },
    })
});

impl Target {
    fn covers(&self, place: &Location<'_>) -> bool {
        place.file().ends_with(&self.file) && self.line.is_none_or(|line| line == place.line())
    }
}

/// The ordering for the caller's access.
#[track_caller]
pub(crate) fn weaken(order: Ordering) -> Ordering {
    let place = Location::caller();
    match (TARGET.as_ref().filter(|target| target.covers(place)), order) {
        (Some(Target { line: Some(_), .. }), _) | (Some(_), Release) => Relaxed,
        (Some(_), AcqRel) => Acquire,
        _ => order,
    }
}

/// Whether to leave the caller's fence out.
#[track_caller]
pub(crate) fn removes_fence() -> bool {
    let place = Location::caller();
    TARGET.as_ref().is_some_and(|target| target.line.is_some() && target.covers(place))
}
