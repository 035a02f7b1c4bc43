//! How a pool's threads are made.

use crate::primitives::Arc;
use std::thread;

/// The builder's settings for each thread.
#[derive(Clone)]
pub(super) struct Threads {
    pub(super) name: String,
    pub(super) stack_size: usize,
    pub(super) start_hook: Option<Arc<dyn Fn(usize) + Send + Sync>>,
}

impl Threads {
    pub(super) fn builder(&self, index: usize) -> thread::Builder {
        thread::Builder::new().name(format!("{}-{index}", self.name)).stack_size(self.stack_size)
    }

    pub(super) fn run_start_hook(&self, index: usize) {
        if let Some(hook) = &self.start_hook {
            hook(index);
        }
    }
}
