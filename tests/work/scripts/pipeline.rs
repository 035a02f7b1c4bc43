//! A random source, stages and end, and one mishap when a chosen item reaches a chosen stage.
//!
//! A pipeline that says `Ok` has finished every item that it took. One that says otherwise names the
//! mishap. A delivery is acknowledged only once it is finished.

use super::dawdle;
use super::ledger::{Entry, Fate, Item, Ledger};
use crate::support::Rng;
use async_trait::async_trait;
use futures::future::{Either, select};
use futures::{StreamExt, TryStreamExt};
use handover::BoxError;
use handover::channel::{self, Acknowledge, ConsumeError, Consumer, Delivery, Receipt, Sender};
use handover::pipeline::{ErrorKind, Pipeline, PipelineError, Stage, Worker};
use handover::pool::JobPool;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    None,
    Fail,
    Panic,
    Stop,
    /// The pipeline's future is dropped.
    Cancel,
    PoolShutsDown,
    DestinationCloses,
}

/// What the stages of one script share.
struct Plan {
    ledger: Ledger,
    mishap: Mishap,
    /// The stage and the item that bring it about.
    at: (usize, usize),
    happened: AtomicBool,
    /// Tells the script's own task that the moment has come.
    moment: Sender<()>,
}

impl Plan {
    fn visit(&self, stage: usize, item: Item) -> Result<Item, BoxError> {
        if (stage, item.entry.id) == self.at {
            self.happened.store(true, Relaxed);
            match self.mishap {
                Mishap::Fail => return Err("planned".into()),
                Mishap::Panic => self.ledger.explode(),
                _ => drop(self.moment.try_send(())),
            }
        }
        Ok(item)
    }

    /// Whether `error` is what the mishap leads to.
    fn explains(&self, error: &PipelineError) -> bool {
        let in_its_stage = error.stage() == self.at.0.to_string();
        self.happened.load(Relaxed)
            && match self.mishap {
                Mishap::Fail => in_its_stage && error.kind() == ErrorKind::Failed,
                Mishap::Panic => in_its_stage && error.kind() == ErrorKind::Panicked,
                Mishap::PoolShutsDown => error.kind() == ErrorKind::Interrupted,
                Mishap::DestinationCloses => error.kind() == ErrorKind::Closed,
                _ => false,
            }
    }
}

pub async fn run(mut rng: Rng, length: usize, ledger: &Ledger) {
    use Mishap::*;
    let mishap = rng.pick(&[None, Fail, Panic, Stop, Cancel, PoolShutsDown, DestinationCloses]);
    let (stages, (moment, has_come)) = (1 + rng.below(4), channel::bounded(1));
    let at = (rng.below(stages), rng.below(length + 1));
    let plan =
        Arc::new(Plan { ledger: ledger.clone(), mishap, at, happened: false.into(), moment });
    let pool = JobPool::builder().threads(1 + rng.below(2)).queue_capacity(2).build().unwrap();

    let (mut pipeline, source) = source(&mut rng, length, ledger);
    if rng.one_in(3) {
        pipeline = pipeline.drain_on_failure();
    }
    let mut ordered = true;
    for stage in 0..stages {
        pipeline = extend(pipeline, stage, &mut rng, &plan, &pool, &mut ordered);
    }
    let (control, (destination, arrivals)) = (pipeline.control(), channel::bounded(rng.below(3)));
    let mut sink = Sink { ordered, next: 0 };
    let mut delays = rng.split();
    let interfere = async {
        has_come.recv().await.unwrap();
        dawdle(&mut delays).await;
        match mishap {
            Cancel => return,
            Stop => control.stop(),
            PoolShutsDown => pool.shutdown_now().await,
            DestinationCloses => drop(arrivals.close()),
            None | Fail | Panic => {}
        }
        std::future::pending().await
    };
    // A delivery is acknowledged when its send succeeds, which is before this script sees it.
    let sends =
        !matches!(source, Source::Broker(_)) && (mishap == DestinationCloses || rng.one_in(4));
    let finish = async {
        match rng.below(3) {
            _ if sends => {
                let receive = arrivals.clone().for_each(|item| sink.take(item));
                futures::join!(pipeline.send_to(destination), receive).0
            }
            0 => pipeline.for_each(|item| sink.take(item)).await,
            1 => {
                let mut items = pipeline.into_stream();
                while let Some(item) = items.try_next().await? {
                    sink.take(item).await;
                    dawdle(&mut rng).await;
                }
                Ok(())
            }
            _ => {
                pipeline
                    .try_for_each(|item| {
                        futures::FutureExt::map(sink.take(item), Ok::<_, BoxError>)
                    })
                    .await
            }
        }
    };
    let outcome = match select(pin!(finish), pin!(interfere)).await {
        Either::Left((outcome, _)) => Some(outcome),
        Either::Right(_) => Option::None,
    };
    drop(arrivals);

    let acks = match source {
        Source::Iterator => Option::None,
        Source::Channel(feeder) => feeder.await.map(|()| Option::None).unwrap(),
        Source::Broker(acks) => Some(acks.load(Relaxed)),
    };
    let succeeded = match outcome {
        Some(Err(error)) => {
            assert!(plan.explains(&error), "{error:?} after {mishap:?} at {at:?}");
            Some(false)
        }
        outcome => outcome.map(|_| true),
    };
    pool.shutdown().await;
    ledger.all_dropped().await;
    let entries = ledger.entries();
    let unfinished = entries.iter().filter(|entry| entry.fate().is_none());
    match succeeded {
        Some(true) => {
            let happened = plan.happened.load(Relaxed);
            assert!(!happened || !matches!(mishap, Fail | Panic), "{mishap:?} went unreported");
            assert!(mishap == Stop || entries.len() == length, "the source was left early");
            assert!(acks.is_none_or(|acks| acks == entries.len()), "a delivery is unacknowledged");
            unfinished.for_each(|entry| entry.accept());
        }
        Some(false) => unfinished.for_each(|entry| entry.settle(Fate::Reported)),
        Option::None => {}
    }
}

/// What is left to check of a source at the end.
enum Source {
    Iterator,
    Channel(tokio::task::JoinHandle<()>),
    /// It counts the acknowledgements.
    Broker(Arc<AtomicUsize>),
}

fn source(rng: &mut Rng, length: usize, ledger: &Ledger) -> (Pipeline<Item>, Source) {
    let (ledger, mut delays) = (ledger.clone(), rng.split());
    match rng.below(3) {
        0 => (Pipeline::from_iter((0..length).map(move |_| ledger.item().0)), Source::Iterator),
        1 => {
            let (sender, receiver) = channel::bounded(rng.below(4));
            let feeder = tokio::spawn(async move {
                for _ in 0..length {
                    dawdle(&mut delays).await;
                    if let Err(closed) = sender.send(ledger.item().0).await {
                        return closed.0.finish(Fate::Refused);
                    }
                }
            });
            (Pipeline::from_receiver(receiver), Source::Channel(feeder))
        }
        _ => {
            let (left, acks) = (AtomicUsize::new(length), Arc::default());
            let broker = Broker { ledger, left, acks: Arc::clone(&acks) };
            (Pipeline::from_consumer(broker), Source::Broker(acks))
        }
    }
}

/// Adds a stage that is named by its number, and clears `ordered` if it may reorder.
fn extend(
    pipeline: Pipeline<Item>,
    number: usize,
    rng: &mut Rng,
    plan: &Arc<Plan>,
    pool: &JobPool,
    ordered: &mut bool,
) -> Pipeline<Item> {
    let (workers, capacity) = (1 + rng.below(3), 1 << rng.below(4));
    let mut stage = Stage::new(number.to_string()).workers(workers).capacity(capacity);
    if rng.one_in(4) {
        (stage, *ordered) = (stage.unordered(), false);
    }
    let (plan, seed) = (Arc::clone(plan), rng.next_u64());
    let visitor = Visitor(Arc::clone(&plan), number);
    let visit = move |item| plan.visit(number, item);
    match rng.below(9) {
        0 | 1 => pipeline.try_compute(stage, pool, visit),
        2 => pipeline.try_map(stage, visit).filter("filter", |item| {
            let keep = item.entry.id % 7 != 3;
            if !keep {
                item.entry.settle(Fate::Done);
            }
            keep
        }),
        3 => (pipeline.batch_timeout("batch", 1 + rng.below(8), Duration::from_micros(100)))
            .flat_map("split", |batch| batch)
            .try_map(stage, visit),
        4 => pipeline.through(stage, move || visitor.clone()),
        5 => {
            *ordered = false;
            pipeline.by_key(|item| item.entry.id % 5).try_map(stage, visit)
        }
        6 => {
            *ordered = false;
            let (even, odd) = pipeline.route("route", |item| item.entry.id.is_multiple_of(2));
            even.try_compute(stage.clone(), pool, visit.clone()).merge(odd.try_map(stage, visit))
        }
        _ => pipeline.try_then(stage, move |item: Item| {
            let mut delays = Rng::new(seed ^ item.entry.id as u64);
            let result = visit(item);
            async move {
                dawdle(&mut delays).await;
                result
            }
        }),
    }
}

/// A stage's visit, as a worker.
#[derive(Clone)]
struct Visitor(Arc<Plan>, usize);

impl Worker<Item> for Visitor {
    type Output = Item;

    async fn process(&mut self, item: Item) -> Result<Item, BoxError> {
        self.0.visit(self.1, item)
    }
}

struct Sink {
    ordered: bool,
    /// The least id that may come next.
    next: usize,
}

impl Sink {
    fn take(&mut self, item: Item) -> std::future::Ready<()> {
        let id = item.entry.id;
        assert!(!self.ordered || id >= self.next, "out of order: {id} after {}", self.next - 1);
        self.next = id + 1;
        item.finish(Fate::Done);
        std::future::ready(())
    }
}

struct Broker {
    ledger: Ledger,
    left: AtomicUsize,
    acks: Arc<AtomicUsize>,
}

#[async_trait]
impl Consumer<Item> for Broker {
    async fn recv(&self) -> Result<Delivery<Item>, ConsumeError> {
        let take_one = self.left.try_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        take_one.map_err(|_| ConsumeError::Closed)?;
        let (item, entry) = self.ledger.item();
        Ok(Delivery::new(item, Receipt::new(Claim { entry, acks: Arc::clone(&self.acks) })))
    }
}

struct Claim {
    entry: Arc<Entry>,
    acks: Arc<AtomicUsize>,
}

#[async_trait]
impl Acknowledge for Claim {
    async fn ack(self: Box<Self>) -> Result<(), BoxError> {
        assert_eq!(self.entry.fate(), Some(Fate::Done), "acknowledged too soon");
        self.acks.fetch_add(1, Relaxed);
        Ok(())
    }
}
