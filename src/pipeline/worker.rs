//! The loop that every stage but a batch runs: take an item, work on it, pass on what comes of it.
//!
//! The result of the work is always an iterator: of one value for a map, of one or none for a
//! filter. It is advanced only as the next stage has room.

use super::ack::Ticket;
use super::control::Control;
use super::error::Fault;
use super::order::Order;
use super::stage::Plan;
use super::stats::{Meter, Phase};
use super::{Item, Pipeline};
use crate::channel::{Receiver, Sender};
use crate::sync::Arc;
use std::future::poll_fn;
use std::pin::Pin;

/// A worker's way to the next stage.
pub(super) struct Outlet<T> {
    pub(super) output: Sender<Item<T>>,
    pub(super) meter: Meter,
}

impl<T> Outlet<T> {
    /// Passes on an item, and returns whether the next stage was still there to take it.
    #[inline]
    pub(super) fn send(&mut self, item: Item<T>) -> impl Future<Output = bool> {
        let (mut send, meter) = (self.output.send(item), &mut self.meter);
        poll_fn(move |context| {
            meter
                .observe(Phase::Output, Pin::new(&mut send).poll(context))
                .map(|sent| sent.map(|()| meter.count_emitted()).is_ok())
        })
    }

    /// Passes on everything that came of one item, under the same rule.
    #[inline]
    async fn send_all(&mut self, values: impl Iterator<Item = T>, ticket: Ticket) -> bool {
        for value in values {
            if !self.send(Item { value, ticket: ticket.share() }).await {
                return false;
            }
        }
        ticket.settle();
        true
    }
}

struct Worker<T, U> {
    input: Receiver<Item<T>>,
    outlet: Outlet<U>,
    control: Control,
}

impl<T, U> Worker<T, U> {
    /// Works on items and passes each result on at once.
    async fn run<F, I>(mut self, mut work: impl FnMut(T) -> F) -> Result<(), Fault>
    where
        F: Future<Output = Result<I, Fault>>,
        I: Iterator<Item = U>,
    {
        while let Ok(item) = self.outlet.meter.wait(Phase::Input, self.input.recv()).await
            && !self.control.halted().is_set()
        {
            self.outlet.meter.count_received(1);
            let values = work(item.value).await?;
            if !self.outlet.send_all(values, item.ticket).await {
                break;
            }
        }
        Ok(())
    }

    /// Works on items beside other workers, and passes the results on in the items' order.
    async fn run_in<F, I>(
        mut self,
        order: Arc<Order<(I, Ticket)>>,
        mut work: impl FnMut(T) -> F,
    ) -> Result<(), Fault>
    where
        F: Future<Output = Result<I, Fault>>,
        I: Iterator<Item = U>,
    {
        while let Some((turn, item)) =
            self.outlet.meter.wait(Phase::Input, order.take(&self.input)).await
            && !self.control.halted().is_set()
        {
            self.outlet.meter.count_received(1);
            let values = work(item.value).await?;
            let mut due = order.finish(turn, (values, item.ticket));
            if due.is_none() {
                self.outlet.meter.wait(Phase::Output, order.room_for(turn)).await;
            }
            while let Some((values, ticket)) = due {
                if !self.outlet.send_all(values, ticket).await {
                    return Ok(());
                }
                due = order.advance();
            }
        }
        Ok(())
    }
}

impl<T: Send + 'static> Pipeline<T> {
    /// Adds a stage each of whose workers runs a clone of `work`.
    pub(super) fn add_workers<U, F, I>(
        self,
        plan: Plan,
        work: impl FnMut(T) -> F + Clone + Send + 'static,
    ) -> Pipeline<U>
    where
        U: Send + 'static,
        F: Future<Output = Result<I, Fault>> + Send + 'static,
        I: Iterator<Item = U> + Send + 'static,
    {
        let (workers, capacity, ordered) = (plan.workers, plan.capacity, plan.ordered);
        self.add(plan, move |crew, input, output| {
            let order = (ordered && workers > 1).then(|| Arc::new(Order::new(capacity)));
            for _ in 0..workers {
                let outlet = Outlet { output: output.clone(), meter: crew.meter() };
                let worker = Worker { input: input.clone(), outlet, control: crew.control() };
                match &order {
                    Some(order) => crew.spawn(worker.run_in(Arc::clone(order), work.clone())),
                    None => crew.spawn(worker.run(work.clone())),
                }
            }
        })
    }
}
