//! What every stage but a batch does around its work: take an item, and pass on what comes of it.
//!
//! The result of the work is always an iterator: of one value for a map, of one or none for a
//! filter. It is advanced only as the next stage has room.
//!
//! Between two items a [`Worker`] goes as far as it can without waiting, which is usually all the
//! way. That needs no future, so it is cheap, and a job on a pool can do it too. Otherwise it notes
//! where it [stalled](Stall), and its task carries on from there.

use super::ack::Ticket;
use super::control::Control;
use super::error::Fault;
use super::order::{Finish, Order, Turn};
use super::run::Work;
use super::stage::Plan;
use super::stats::{Meter, Phase};
use super::{Item, Pipeline};
use crate::channel::{Receiver, Sender};
use crate::primitives::Arc;
use crate::wait::Kind;
use std::future::poll_fn;
use std::mem;
use std::pin::Pin;

/// A worker's way to the next stage.
pub(super) struct Outlet<T> {
    pub(super) output: Sender<Item<T>>,
    pub(super) meter: Meter,
}

impl<T> Outlet<T> {
    /// Passes on an item if that takes no waiting, and otherwise hands it back.
    #[inline]
    pub(super) fn offer(&mut self, item: Item<T>, kind: Kind) -> Result<(), Item<T>> {
        let mut item = Some(item);
        if self.output.send_at_once(&mut item, kind) {
            self.meter.count_emitted();
        }
        item.map_or(Ok(()), Err)
    }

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
}

/// What came of one item, and has not been passed on yet.
struct Harvest<I> {
    values: I,
    ticket: Ticket,
}

/// What a worker has to wait for before it can take another item.
enum Stall<I: Iterator> {
    /// Room in the next stage for this item, and then for the rest.
    Output(Item<I::Item>, Harvest<I>),
    /// The order's window, to reach its last result.
    Window,
}

/// One of a stage's workers, which takes `T`s and passes on the values of `I`s.
pub(super) struct Worker<T, I: Iterator> {
    input: Receiver<Item<T>>,
    outlet: Outlet<I::Item>,
    control: Control,
    /// Present if the stage is ordered and has other workers.
    order: Option<Arc<Order<Harvest<I>>>>,
    /// The turn of the item in hand, if there is an order.
    turn: Turn,
    /// The ticket of the item in hand.
    ticket: Ticket,
    stall: Option<Stall<I>>,
}

impl<T, I: Iterator> Worker<T, I> {
    /// Waits until the last result is out of the way, and then for an item. `None` is the end.
    pub(super) async fn next(&mut self) -> Option<T> {
        while let Some(stall) = self.stall.take() {
            match stall {
                Stall::Output(item, rest) => {
                    self.outlet.send(item).await.then_some(())?;
                    self.pass_on(rest, Kind::Future);
                }
                Stall::Window => {
                    let room = self.order.as_ref()?.room_for(self.turn);
                    self.outlet.meter.wait(Phase::Output, room).await;
                }
            }
        }
        let meter = &mut self.outlet.meter;
        let item = match &self.order {
            Some(order) => meter.wait(Phase::Input, order.take(&self.input, &mut self.turn)).await,
            None => meter.wait(Phase::Input, self.input.recv()).await.ok(),
        };
        self.accept(item?)
    }

    /// [`next`](Self::next), if that takes no waiting.
    #[inline]
    pub(super) fn next_at_once(&mut self, kind: Kind) -> Option<T> {
        if self.stall.is_some() {
            return None;
        }
        let item = match &self.order {
            Some(order) => order.take_at_once(&self.input, &mut self.turn, kind),
            None => self.input.recv_at_once(kind),
        };
        self.accept(item?)
    }

    #[inline]
    fn accept(&mut self, item: Item<T>) -> Option<T> {
        if self.control.halted().is_set() {
            return None;
        }
        self.outlet.meter.count_received(1);
        self.ticket = item.ticket;
        Some(item.value)
    }

    /// Takes what came of the item in hand, and passes on as much as it can without waiting.
    #[inline]
    pub(super) fn finish(&mut self, values: I, kind: Kind) {
        let harvest = Harvest { values, ticket: mem::take(&mut self.ticket) };
        let finish = match &self.order {
            Some(order) => order.finish(self.turn, harvest),
            None => Finish::Due(harvest),
        };
        match finish {
            Finish::Due(harvest) => self.pass_on(harvest, kind),
            Finish::Early => {}
            Finish::TooEarly => self.stall = Some(Stall::Window),
        }
    }

    /// Passes on `harvest`, and then the results that were waiting for it, or stalls.
    #[inline(always)]
    fn pass_on(&mut self, mut harvest: Harvest<I>, kind: Kind) {
        loop {
            while let Some(value) = harvest.values.next() {
                let item = Item { value, ticket: harvest.ticket.share() };
                if let Err(item) = self.outlet.offer(item, kind) {
                    self.stall = Some(Stall::Output(item, harvest));
                    return;
                }
            }
            harvest.ticket.settle();
            let Some(due) = self.order.as_ref().and_then(|order| order.advance()) else { return };
            harvest = due;
        }
    }
}

impl<T: Send + 'static> Pipeline<T> {
    /// Adds a stage whose workers are each run by the task that `task` makes.
    pub(super) fn add_workers<I, W>(
        self,
        plan: Plan,
        task: impl Fn(Worker<T, I>) -> W + Send + 'static,
    ) -> Pipeline<I::Item>
    where
        I: Iterator<Item: Send + 'static> + Send + 'static,
        W: Work,
    {
        let (workers, capacity, ordered) = (plan.workers, plan.capacity, plan.ordered);
        self.add(plan, move |crew, input, output| {
            let order = (ordered && workers > 1).then(|| Arc::new(Order::new(capacity)));
            for _ in 0..workers {
                crew.spawn(task(Worker {
                    input: input.clone(),
                    outlet: Outlet { output: output.clone(), meter: crew.meter() },
                    control: crew.control(),
                    order: order.clone(),
                    turn: Turn::default(),
                    ticket: Ticket::default(),
                    stall: None,
                }));
            }
        })
    }

    /// Adds a stage whose tasks await `work` for each item, and pass on what `judge` makes of it.
    pub(super) fn add_tasks<F, I>(
        self,
        plan: Plan,
        work: impl Fn(T) -> F + Send + Sync + 'static,
        judge: impl Fn(F::Output) -> Result<I, Fault> + Copy + Send + 'static,
    ) -> Pipeline<I::Item>
    where
        F: Future + Send + 'static,
        I: Iterator<Item: Send + 'static> + Send + 'static,
    {
        let work = Arc::new(work);
        self.add_workers(plan, move |mut worker| {
            let work = Arc::clone(&work);
            async move {
                loop {
                    let value = match worker.next_at_once(Kind::Future) {
                        Some(value) => value,
                        None => match worker.next().await {
                            Some(value) => value,
                            None => return Ok(()),
                        },
                    };
                    let output = work(value).await;
                    worker.finish(judge(output)?, Kind::Future);
                }
            }
        })
    }
}
