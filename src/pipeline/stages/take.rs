//! The stage that ends a branch early.

use crate::pipeline::chain::{Pipeline, Wiring};
use crate::pipeline::engine::demand::Demand;
use crate::pipeline::engine::port::Port;
use crate::pipeline::stage::{Stage, StageKind};
use crate::primitives::Arc;
use crate::wait::Kind;
use std::iter::once;

impl<T: Send + 'static> Pipeline<T> {
    /// Adds a stage that passes on the first `count` items, and then ends.
    ///
    /// The stages and sources that feed only this one are then aborted, though a
    /// [`Worker`](crate::pipeline::Worker) finishes its item and runs its hooks. Other branches carry
    /// on. The items that were on their way here are dropped and not acknowledged: to end early and
    /// lose none, [stop](crate::pipeline::Control::stop) instead.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let squares = handover::pipeline::Pipeline::from_iter(1u64..).map("square", |n| n * n);
    /// assert_eq!(squares.take("first", 3).collect().await.unwrap(), [1, 4, 9]);
    /// # }
    /// ```
    pub fn take(mut self, stage: impl Into<Stage>, count: usize) -> Self {
        let (plan, upstream) = (self.plan(stage, StageKind::Single), self.demand);
        self.demand = Demand::new(1, vec![Arc::clone(&upstream)]);
        let while_wanted = self.while_wanted();
        self.add(plan, move |_, Wiring { scope, input, output, .. }| {
            if count == 0 {
                return upstream.withdraw();
            }
            let port = Port::alone(&scope, input, &output);
            scope.spawn(while_wanted, port, move |port| {
                Box::pin(async move {
                    for left in (0..count).rev() {
                        let Some(value) = port.next().await else { return Ok(()) };
                        if left == 0 {
                            upstream.withdraw();
                        }
                        port.finish(once(value), Kind::Future);
                    }
                    port.clear().await;
                    Ok(())
                })
            });
        })
    }
}
