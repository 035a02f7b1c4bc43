//! The stage that gathers items into batches.

use crate::pipeline::chain::{Pipeline, Wiring};
use crate::pipeline::engine::port::Port;
use crate::pipeline::engine::ticket::Ticket;
use crate::pipeline::error::Fault;
use crate::pipeline::stage::{Stage, StageKind};
use crate::wait::Kind;
use std::iter::{Once, once};
use std::mem;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// Items between looks at the clock while they keep coming, when no timer is looked at. A look costs
/// as much as several items.
const ITEMS_PER_LOOK: usize = 16;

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
        let stage = stage.into();
        if size == 0 {
            self.refuse(&stage.name, "a batch's `size` must be at least 1");
        }
        self.batch_weighted(stage, size, timeout, |_| 1)
    }

    /// Like [`batch_timeout`](Self::batch_timeout), but fills a batch until its items weigh `limit`,
    /// as in bytes. For no timeout, give `Duration::MAX`.
    ///
    /// An item that would take a batch over the limit starts the next, so only an item that is too
    /// heavy by itself goes over, alone. Every item weighs at least 1.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let words = handover::pipeline::Pipeline::from_iter(["a", "bc", "de", "too long", "f"]);
    /// let lines = words.batch_weighted("fill", 4, std::time::Duration::MAX, |word| word.len());
    /// assert_eq!(lines.collect().await.unwrap(), [&["a", "bc"][..], &["de"], &["too long"], &["f"]]);
    /// # }
    /// ```
    pub fn batch_weighted(
        self,
        stage: impl Into<Stage>,
        limit: usize,
        timeout: Duration,
        weigh: impl FnMut(&T) -> usize + Send + 'static,
    ) -> Pipeline<Vec<T>> {
        let (plan, while_wanted) = (self.plan(stage, StageKind::Single), self.while_wanted());
        if limit == 0 {
            self.refuse(&plan.stage.name, "a batch's `limit` must be at least 1");
        }
        self.add(plan, move |_, Wiring { scope, input, output, .. }| {
            scope.spawn(while_wanted, Port::alone(&scope, input, &output), move |port| {
                Box::pin(async move {
                    gather(port, limit, timeout, weigh).await;
                    Ok::<_, Fault>(())
                })
            });
        })
    }
}

/// Passes on batches until the input or the output closes.
async fn gather<T>(
    port: &mut Port<T, Once<Vec<T>>>,
    limit: usize,
    timeout: Duration,
    mut weigh: impl FnMut(&T) -> usize,
) -> Option<()> {
    // The item that did not fit in the last batch, with its weight and its ticket.
    let (mut carried, mut last_length) = (None, 0);
    loop {
        let (first, mut weight, ticket) = match carried.take() {
            Some(carried) => carried,
            None => {
                let value = port.next().await?;
                let weight = weigh(&value).max(1);
                (value, weight, mem::take(&mut port.ticket))
            }
        };
        // A timeout too long for the clock is no timeout.
        let deadline = Instant::now().checked_add(timeout);
        let (mut values, mut tickets) = (Vec::with_capacity(last_length), Vec::new());
        values.push(first);
        ticket.join(&mut tickets);
        while weight < limit
            && let Some(value) = match port.next_at_once(Kind::Future) {
                None => next_before(port, deadline).await,
                ready => ready,
            }
        {
            let (extra, ticket) = (weigh(&value).max(1), mem::take(&mut port.ticket));
            if extra > limit - weight {
                carried = Some((value, extra, ticket));
                break;
            }
            weight += extra;
            values.push(value);
            ticket.join(&mut tickets);
            if values.len().is_multiple_of(ITEMS_PER_LOOK) && has_passed(deadline) {
                break;
            }
        }
        if port.is_halted() {
            return None;
        }
        (port.ticket, last_length) = (Ticket::merge(tickets), values.len());
        port.finish(once(values), Kind::Future);
        port.clear().await?;
    }
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| deadline <= Instant::now())
}

async fn next_before<T, I: Iterator>(
    port: &mut Port<T, I>,
    deadline: Option<Instant>,
) -> Option<T> {
    match deadline {
        None => port.next().await,
        Some(_) if has_passed(deadline) => None,
        Some(deadline) => timeout_at(deadline, port.next()).await.ok()?,
    }
}
