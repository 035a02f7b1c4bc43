//! The handle on a running pipeline.

use super::engine::shared::Shared;
use super::stats::StageStats;
use crate::primitives::Arc;
use std::fmt;

/// Stops a pipeline and reads its counters, from any task or thread. It comes from
/// [`Pipeline::control`](super::Pipeline::control), and dropping it changes nothing.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::Pipeline;
///
/// let endless = Pipeline::from_iter(0u64..).map("square", |number| number * number);
/// let control = endless.control();
/// endless.for_each(|square| {
///     if square > 1000 {
///         control.stop();
///     }
///     async {}
/// }).await.unwrap();
///
/// let stats = control.stats();
/// assert_eq!(stats[0].emitted, stats[2].received, "all that the source gave arrived");
/// # }
/// ```
#[derive(Clone)]
pub struct Control(pub(super) Arc<Shared>);

impl Control {
    /// Stops taking items from every source. Those already taken go all the way through, a part batch
    /// is flushed, and the pipeline then ends without an error. This call does not wait for that.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Whether [`stop`](Self::stop) has been called, or a [`stop_on`](super::Pipeline::stop_on) has
    /// fired.
    pub fn is_stop_requested(&self) -> bool {
        self.0.is_stop_requested()
    }

    /// The counters of each source and stage in the order that they were added, and of each end once
    /// it has started.
    pub fn stats(&self) -> Vec<StageStats> {
        self.0.stats()
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Control").field("stopped", &self.is_stop_requested()).finish()
    }
}
