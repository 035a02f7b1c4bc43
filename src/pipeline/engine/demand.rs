//! Whether anything still wants the items of a stretch of stages.
//!
//! A pipeline is cut into stretches at each fork, merge and `take`. A stretch is wanted by those that
//! it feeds. When the last of them withdraws, its tasks are aborted, and it withdraws from the
//! stretches that feed it. So a `take` ends a source only if no other branch reads from that.

use super::abort::AbortSet;
use crate::primitives::{Arc, AtomicUsize};
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// One stretch. See the module's description.
pub(crate) struct Demand {
    /// `Acquire` loads pair with the `AcqRel` of each withdrawal, which comes before its aborts.
    wanted_by: AtomicUsize,
    upstream: Vec<Arc<Self>>,
    pub(crate) tasks: AbortSet,
}

impl Demand {
    /// A stretch that is fed by `upstream`, and feeds `wanted_by` others or an end.
    pub(crate) fn new(wanted_by: usize, upstream: Vec<Arc<Self>>) -> Arc<Self> {
        Arc::new(Self { wanted_by: AtomicUsize::new(wanted_by), upstream, tasks: AbortSet::new() })
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.wanted_by.load(Acquire) > 0
    }

    /// Does nothing to a stretch that is unwanted already.
    pub(crate) fn withdraw(&self) {
        if self.wanted_by.fetch_update(AcqRel, Acquire, |count| count.checked_sub(1)) == Ok(1) {
            self.tasks.abort();
            self.upstream.iter().for_each(|stretch| stretch.withdraw());
        }
    }
}
