//! What every worker does around its work: take an item, and pass on what comes of it.
//!
//! The result of the work is always an iterator: of one value for a map, of one or none for a
//! filter. It is advanced only as the next stage has room.
//!
//! Between two items a [`Port`] goes as far as it can without waiting, which is usually all the way.
//! That needs no future, so it is cheap, and a job on a pool can do it too. Otherwise it notes where
//! it [stalled](Stall), and its task carries on from there.

use super::limiter::Limiter;
use super::order::{Finish, Order, Turn};
use super::shared::Shared;
use super::task::{Holder, Scope};
use super::ticket::{Item, Ticket};
use crate::channel::{Receiver, Sender};
use crate::pipeline::stats::{Meter, Phase};
use crate::primitives::{Arc, AtomicBool};
use crate::wait::Kind;
use std::future::poll_fn;
use std::mem;
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::Relaxed;
use tokio::time::Instant;

/// A worker's way to the next stage.
pub(crate) struct Outlet<T> {
    pub(crate) output: Sender<Item<T>>,
    pub(crate) meter: Meter,
}

impl<T> Outlet<T> {
    /// Passes on an item if that takes no waiting, and otherwise hands it back.
    #[inline]
    pub(crate) fn offer(&mut self, item: Item<T>, kind: Kind) -> Result<(), Item<T>> {
        let mut item = Some(item);
        if self.output.send_at_once(&mut item, kind) {
            self.meter.count_emitted();
        }
        item.map_or(Ok(()), Err)
    }

    /// Passes on an item, and returns whether the next stage was still there to take it.
    #[inline]
    pub(crate) fn send(&mut self, item: Item<T>) -> impl Future<Output = bool> {
        send(&self.output, item, &mut self.meter)
    }
}

impl<T: Send + 'static> Holder for Outlet<T> {}

/// [`Outlet::send`], for a worker with several outputs.
#[inline]
pub(crate) fn send<T>(
    output: &Sender<Item<T>>,
    item: Item<T>,
    meter: &mut Meter,
) -> impl Future<Output = bool> {
    let mut send = output.send(item);
    poll_fn(move |context| {
        meter
            .observe(Phase::Output, Pin::new(&mut send).poll(context))
            .map(|sent| sent.map(|()| meter.count_emitted()).is_ok())
    })
}

/// What came of one item, and has not been passed on yet.
struct Results<I> {
    values: I,
    ticket: Ticket,
}

/// What a worker has to wait for before it can take another item.
enum Stall<I: Iterator> {
    /// Room in the next stage for this item, and then for the rest.
    Output(Item<I::Item>, Results<I>),
    /// The order's window, to reach its last result.
    Window,
}

/// How the workers on one queue share it.
pub(crate) struct Sharing {
    pub(crate) workers: usize,
    /// How many results may wait for their turn, if they are to leave in order.
    pub(crate) window: Option<usize>,
    pub(crate) limiter: Option<Arc<Limiter>>,
    /// Whether these are all the stage's workers. If not, they must not hold the limiter's turnstile
    /// while their queue is empty.
    pub(crate) is_whole_stage: bool,
}

/// One worker's input of `T`s, and its output for the values of `I`s.
pub(crate) struct Port<T, I: Iterator> {
    input: Receiver<Item<T>>,
    outlet: Outlet<I::Item>,
    shared: Arc<Shared>,
    /// Set once any worker on this queue has ended, so that the others take no more. `Relaxed`: it
    /// guards nothing, and one who has waited for the window sees it through the order's lock.
    ending: Arc<AtomicBool>,
    /// Present if the stage is ordered and has other workers.
    order: Option<Arc<Order<Results<I>>>>,
    limiter: Option<Arc<Limiter>>,
    uses_turnstile: bool,
    /// The turn of the item in hand, if there is an order.
    turn: Turn,
    /// The ticket of the item in hand.
    pub(crate) ticket: Ticket,
    stall: Option<Stall<I>>,
}

impl<T, I: Iterator> Port<T, I> {
    /// The ports of the workers on `input`.
    pub(crate) fn open(
        scope: &Scope,
        input: Receiver<Item<T>>,
        output: &Sender<Item<I::Item>>,
        sharing: Sharing,
    ) -> impl Iterator<Item = Self> {
        let window = sharing.window.filter(|_| sharing.workers > 1);
        let order = window.map(|window| Arc::new(Order::new(window)));
        let ending = Arc::new(AtomicBool::new(false));
        (0..sharing.workers).map(move |_| Self {
            input: input.clone(),
            outlet: Outlet { output: output.clone(), meter: scope.gauge.meter() },
            shared: Arc::clone(&scope.shared),
            ending: Arc::clone(&ending),
            order: order.clone(),
            limiter: sharing.limiter.clone(),
            uses_turnstile: sharing.is_whole_stage,
            turn: Turn::default(),
            ticket: Ticket::default(),
            stall: None,
        })
    }

    /// The port of a stage's only worker.
    pub(crate) fn alone(
        scope: &Scope,
        input: Receiver<Item<T>>,
        output: &Sender<Item<I::Item>>,
    ) -> Self {
        let sharing = Sharing { workers: 1, window: None, limiter: None, is_whole_stage: true };
        Self::open(scope, input, output, sharing).next().expect("one worker was asked for")
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.shared.is_halted()
    }

    /// Has the workers on this queue take no more, and wait for no turn.
    fn end_stage(&self) {
        self.ending.store(true, Relaxed);
        self.order.as_deref().map(Order::release);
    }

    /// Waits until the last results are out of the way. `None` if the next stage has gone.
    #[inline]
    pub(crate) async fn clear(&mut self) -> Option<()> {
        while let Some(stall) = self.stall.take() {
            match stall {
                Stall::Output(item, rest) => {
                    if !self.outlet.send(item).await {
                        // This turn will never end, and a worker may yet wait for the window to `append`.
                        self.end_stage();
                        return None;
                    }
                    self.pass_on(rest, Kind::Future);
                }
                Stall::Window => {
                    let room = self.order.as_ref()?.room_for(self.turn);
                    self.outlet.meter.wait(Phase::Output, room).await;
                }
            }
        }
        Some(())
    }

    /// [`clear`](Self::clear)s, and then waits for an item. `None` is the end. Once the port is
    /// clear, this is cancel safe, unless there is a rate limit.
    pub(crate) async fn next(&mut self) -> Option<T> {
        self.clear().await?;
        match self.limiter.clone() {
            None => self.receive().await,
            // Boxed to keep the usual future small.
            Some(limiter) => Box::pin(self.receive_within(&limiter)).await,
        }
    }

    async fn receive_within(&mut self, limiter: &Limiter) -> Option<T> {
        if !self.uses_turnstile {
            let value = self.receive().await?;
            limiter.acquire().await;
            return Some(value);
        }
        let (arrived, held_before) = (Instant::now(), limiter.time_held());
        let turnstile = self.outlet.meter.wait(Phase::Input, pin!(limiter.turnstile.lock())).await;
        // That was a wait for input only while the workers ahead had no item.
        self.outlet
            .meter
            .recount_as_busy((limiter.time_held() - held_before).min(arrived.elapsed()));
        let value = self.receive().await?;
        limiter.acquire_in(turnstile).await;
        Some(value)
    }

    #[inline]
    async fn receive(&mut self) -> Option<T> {
        if self.ending.load(Relaxed) {
            return None;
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
    pub(crate) fn next_at_once(&mut self, kind: Kind) -> Option<T> {
        if self.stall.is_some() || self.limiter.is_some() || self.ending.load(Relaxed) {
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
        if self.shared.is_halted() {
            return None;
        }
        self.outlet.meter.count_received(1);
        self.ticket = item.ticket;
        Some(item.value)
    }

    /// Takes what came of the item in hand, and passes on as much as it can without waiting.
    #[inline]
    pub(crate) fn finish(&mut self, values: I, kind: Kind) {
        let results = Results { values, ticket: mem::take(&mut self.ticket) };
        let finish = match &self.order {
            Some(order) => order.finish(self.turn, results),
            None => Finish::Due(results),
        };
        match finish {
            Finish::Due(results) => self.pass_on(results, kind),
            Finish::Early => {}
            Finish::TooEarly => self.stall = Some(Stall::Window),
        }
    }

    /// Passes on `values`, which come of no item, after the results of every item taken so far.
    pub(crate) async fn append(&mut self, values: I) {
        if let Some(order) = &self.order {
            self.turn = order.extra_turn();
        }
        self.finish(values, Kind::Future);
        self.clear().await;
    }

    /// Passes on `results`, and then the results that were waiting for them, or stalls.
    #[inline(always)]
    fn pass_on(&mut self, mut results: Results<I>, kind: Kind) {
        loop {
            // In hand again, since the iterator is the user's and may panic.
            mem::swap(&mut self.ticket, &mut results.ticket);
            while let Some(value) = results.values.next() {
                let item = Item { value, ticket: self.ticket.share() };
                if let Err(item) = self.outlet.offer(item, kind) {
                    mem::swap(&mut self.ticket, &mut results.ticket);
                    self.stall = Some(Stall::Output(item, results));
                    return;
                }
            }
            mem::take(&mut self.ticket).settle();
            let Some(due) = self.order.as_ref().and_then(|order| order.advance()) else { return };
            results = due;
        }
    }
}

impl<T, I: Iterator> Drop for Port<T, I> {
    fn drop(&mut self) {
        self.end_stage();
    }
}

impl<T: Send + 'static, I: Iterator<Item: Send> + Send + 'static> Holder for Port<T, I> {
    fn in_hand(&mut self) -> Ticket {
        mem::take(&mut self.ticket)
    }
}
