//! The stage that gathers items into batches.

use super::ack::Ticket;
use super::stage::Stage;
use super::stats::{Meter, Phase};
use super::worker::Outlet;
use super::{Item, Pipeline};
use crate::channel::Receiver;
use std::pin::pin;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

impl<T: Send + 'static> Pipeline<T> {
    /// Adds a stage that passes on batches of `size` items, and at the end whatever is left.
    ///
    /// It has one worker. A batch counts as one item in the capacities after it.
    ///
    /// A part batch waits for as long as it takes, and its deliveries stay unacknowledged. After a
    /// durable queue, which counts those against its capacity, use
    /// [`batch_timeout`](Self::batch_timeout).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let pairs = handover::pipeline::Pipeline::from_iter(1..=5).batch("pair", 2);
    /// assert_eq!(pairs.collect().await.unwrap(), [vec![1, 2], vec![3, 4], vec![5]]);
    /// # }
    /// ```
    pub fn batch(self, stage: impl Into<Stage>, size: usize) -> Pipeline<Vec<T>> {
        self.batch_timeout(stage, size, Duration::MAX)
    }

    /// Like [`batch`](Self::batch), but also passes a batch on when `timeout` has passed since it
    /// took its first item. A batch is never empty. For batches by time alone, give `usize::MAX`.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// use futures::StreamExt;
    /// use handover::pipeline::Pipeline;
    ///
    /// let (sender, receiver) = handover::channel::unbounded();
    /// let second = std::time::Duration::from_secs(1);
    /// let mut rows = Pipeline::from_receiver(receiver).batch_timeout("rows", 500, second).into_stream();
    /// sender.send("a lone row").await.unwrap();
    /// assert_eq!(rows.next().await.unwrap().unwrap(), ["a lone row"]);
    /// # }
    /// ```
    pub fn batch_timeout(
        self,
        stage: impl Into<Stage>,
        size: usize,
        timeout: Duration,
    ) -> Pipeline<Vec<T>> {
        let mut plan = stage.into().plan(1);
        if size == 0 {
            plan.objection = Some("a batch's `size` must be at least 1");
        } else if plan.workers > 1 {
            plan.objection = Some("`workers` must be 1 for a batch");
        }
        self.add(plan, move |crew, input, output| {
            let (mut outlet, control) = (Outlet { output, meter: crew.meter() }, crew.control());
            crew.spawn(async move {
                let mut items = Vec::new();
                while fill(&mut items, size, timeout, &input, &mut outlet.meter).await
                    && !control.halted().is_set()
                    && outlet.send(pack(&mut items)).await
                {}
                Ok(())
            });
        })
    }
}

/// Gathers one batch into `items`, and returns whether there is one.
async fn fill<T>(
    items: &mut Vec<T>,
    size: usize,
    timeout: Duration,
    input: &Receiver<T>,
    meter: &mut Meter,
) -> bool {
    let Ok(first) = meter.wait(Phase::Input, pin!(input.recv_many(items, size))).await else {
        return false;
    };
    meter.count_received(first);
    // A timeout too long for the clock is no timeout.
    let deadline = Instant::now().checked_add(timeout);
    // The clock is read here too, because a timer is not looked at while items keep coming.
    while items.len() < size && deadline.is_none_or(|deadline| Instant::now() < deadline) {
        let room = size - items.len();
        let more = async {
            match deadline {
                Some(deadline) => {
                    timeout_at(deadline, input.recv_many(items, room)).await.ok()?.ok()
                }
                None => input.recv_many(items, room).await.ok(),
            }
        };
        let Some(count) = meter.wait(Phase::Input, pin!(more)).await else { break };
        meter.count_received(count);
    }
    true
}

fn pack<T>(items: &mut Vec<Item<T>>) -> Item<Vec<T>> {
    let mut tickets = Vec::new();
    let unwrap = |item: Item<T>| {
        item.ticket.join(&mut tickets);
        item.value
    };
    Item { value: items.drain(..).map(unwrap).collect(), ticket: Ticket::merge(tickets) }
}
