//! Tasks that are aborted together.

use crate::primitives::Mutex;
use tokio::task::AbortHandle;

/// A set of tasks, which is `None` once it has been aborted.
pub(crate) struct AbortSet(Mutex<Option<Vec<AbortHandle>>>);

impl AbortSet {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    /// Adds `task`, or aborts it if that has happened to the others.
    pub(crate) fn add(&self, task: AbortHandle) {
        if let Some(tasks) = &mut *self.0.lock() {
            return tasks.push(task);
        }
        task.abort();
    }

    pub(crate) fn abort(&self) {
        let tasks = self.0.lock().take();
        tasks.iter().flatten().for_each(AbortHandle::abort);
    }
}
