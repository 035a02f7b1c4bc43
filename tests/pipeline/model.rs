//! Seeded graphs of every kind of stage, fork and end, against a model made of vectors.
//!
//! Each [`Strand`] is a pipeline beside the items that it should yield. From the ends' items the model
//! knows how many parts each delivery has, and so when it may be acknowledged.

use crate::broker::{Broker, Fate};
use crate::support::Rng;
use crate::{millis, pool, soon};
use futures::future::{BoxFuture, FutureExt, join_all};
use futures::{SinkExt, TryStreamExt};
use handover::BoxError;
use handover::pipeline::{Pipeline, PipelineError, RetryPolicy, Stage, Worker};
use handover::pool::JobPool;
use std::collections::HashSet;
use std::convert::Infallible;
use std::future::ready;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Deliveries from each of the two sources.
const EACH: usize = 150;

/// A delivery's number, and a value that each stage changes.
type Part = (usize, u64);

fn stir((id, value): Part) -> Part {
    (id, Rng::new(value).next_u64())
}

/// What has happened to the deliveries so far.
#[derive(Default)]
struct Ledger {
    /// The parts of each that have yet to leave an end.
    unfinished: Vec<usize>,
    /// Those that have been taken and have such parts, and the most that there have been.
    inside: HashSet<usize>,
    most_inside: usize,
    acked_early: Vec<usize>,
    /// What has left each end.
    arrived: Vec<Vec<Part>>,
}

type Book = Arc<Mutex<Ledger>>;

fn arrive(book: &Book, end: usize, part: Part) {
    let mut ledger = book.lock().unwrap();
    ledger.arrived[end].push(part);
    ledger.unfinished[part.0] -= 1;
    if ledger.unfinished[part.0] == 0 {
        ledger.inside.remove(&part.0);
    }
}

/// Takes a while, which depends on `value`: on the clock if that is paused, and otherwise in yields.
async fn dawdle(value: u64, paused: bool) {
    match paused {
        true => tokio::time::sleep(millis(value % 4)).await,
        false => {
            for _ in 0..value % 3 {
                tokio::task::yield_now().await;
            }
        }
    }
}

/// Fails the first attempt at some items, and every attempt at others.
struct Flaky(Option<Part>);

impl Worker<Part> for Flaky {
    type Output = Part;

    async fn process(&mut self, part: Part) -> Result<Part, BoxError> {
        let is_first = self.0.replace(part) != Some(part);
        if part.1.is_multiple_of(5) || is_first && part.1 % 5 == 1 {
            Err("flaky".into())
        } else {
            Ok(stir(part))
        }
    }
}

/// An end at which a part arrives only when it is flushed.
struct Buffered(Vec<Part>, Book, usize);

impl Worker<Part> for Buffered {
    type Output = ();

    async fn process(&mut self, part: Part) -> Result<(), BoxError> {
        self.0.push(part);
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), BoxError> {
        self.0.drain(..).for_each(|part| arrive(&self.1, self.2, part));
        Ok(())
    }
}

struct Strand {
    pipeline: Pipeline<Part>,
    expected: Vec<Part>,
    ordered: bool,
}

impl Strand {
    fn new(
        pipeline: Pipeline<Part>,
        expected: impl IntoIterator<Item = Part>,
        ordered: bool,
    ) -> Self {
        Self { pipeline, expected: expected.into_iter().collect(), ordered }
    }

    fn merge(self, other: Self) -> Self {
        Self::new(
            self.pipeline.merge(other.pipeline),
            [self.expected, other.expected].concat(),
            false,
        )
    }
}

struct Builder {
    rng: Rng,
    /// Present on real time.
    pool: Option<JobPool>,
    /// Each stage's name, and how many items it should receive.
    counts: Vec<(String, usize)>,
    /// The most deliveries that the graph can hold, by the documented bounds.
    room: usize,
    has_batches: bool,
}

impl Builder {
    /// A stage for `items` that each stand for up to `weight` deliveries.
    fn stage(&mut self, workers: usize, items: usize, weight: usize) -> Stage {
        let (name, capacity) = (format!("stage {}", self.counts.len()), 1 + self.rng.below(2));
        self.counts.push((name.clone(), items));
        // Its queue, its workers, and either an order's window or a queue for each key's worker.
        self.room +=
            weight * (capacity + workers + if workers > 1 { 1 + workers * capacity } else { 0 });
        Stage::new(name).workers(workers).capacity(capacity)
    }

    /// Adds a stage, and puts what comes of it in `strands`.
    fn extend(&mut self, strand: Strand, strands: &mut Vec<Strand>) {
        let Strand { pipeline, expected, mut ordered } = strand;
        let (kind, paused) = (self.rng.below(11), self.pool.is_none());
        let workers = if kind < 7 { 1 + self.rng.below(3) } else { 1 };
        let mut stage = self.stage(workers, expected.len(), 1);
        if workers > 1 && self.rng.one_in(5) {
            (stage, ordered) = (stage.unordered(), false);
        }
        let (before, even) = (expected.iter().copied(), |part: &Part| part.1.is_multiple_of(2));
        let slowly = move |part: Part| dawdle(part.1, paused).map(move |()| stir(part));
        let spread = |(id, value): Part| (0..value % 3).map(move |n| stir((id, value ^ n)));
        let mut push = |pipeline, expected: Vec<Part>, ordered| {
            strands.push(Strand::new(pipeline, expected, ordered))
        };
        let stirred = before.clone().map(stir).collect();
        match (kind, &self.pool) {
            (0, Some(pool)) => push(pipeline.compute(stage, pool, stir), stirred, ordered),
            (0, None) => push(pipeline.map(stage.rate(1, millis(2)), stir), stirred, ordered),
            (1, _) => push(pipeline.then(stage, slowly), stirred, ordered),
            (2, _) => push(pipeline.by_key(|part| part.0 % 7).then(stage, slowly), stirred, false),
            (3, _) => {
                push(pipeline.flat_map(stage, spread), before.flat_map(spread).collect(), ordered)
            }
            (4, _) => push(pipeline.filter(stage, even), before.filter(even).collect(), ordered),
            (5 | 6, _) => {
                let policy = RetryPolicy::attempts(2).backoff(Duration::ZERO, Duration::ZERO);
                let tried = pipeline.attempt_through(stage, policy, || Flaky(None));
                let (done, rejected) = tried.split_errors(self.stage(1, expected.len(), 1));
                let (bad, good): (Vec<_>, Vec<_>) =
                    before.partition(|part| part.1.is_multiple_of(5));
                push(
                    rejected.map(self.stage(1, bad.len(), 1), |rejected| rejected.item),
                    bad,
                    ordered,
                );
                push(done, good.into_iter().map(stir).collect(), ordered);
            }
            (7, _) => {
                let batches =
                    pipeline.batch_weighted(stage, 3, millis(1), |part| part.1 as usize % 5);
                (self.room, self.has_batches) = (self.room + 3, true);
                // How many batches there are depends on the timing.
                let split = self.stage(1, 0, 3);
                self.counts.last_mut().unwrap().1 = usize::MAX;
                push(batches.flat_map(split, |batch| batch), before.collect(), ordered);
            }
            (8, _) => {
                let ((first, second), (yes, no)) =
                    (pipeline.route(stage, even), before.partition(even));
                push(first, yes, ordered);
                push(second, no, ordered);
            }
            _ => {
                let (first, second) = pipeline.tee(stage);
                push(first, before.clone().collect(), ordered);
                push(second, before.collect(), ordered);
            }
        }
    }

    fn end(
        &mut self,
        pipeline: Pipeline<Part>,
        book: Book,
        end: usize,
    ) -> BoxFuture<'static, Result<(), PipelineError>> {
        let (paused, pipeline) = (self.pool.is_none(), pipeline.name_end(format!("end {end}")));
        self.room += 2 + 1;
        let mut buffered = Buffered(Vec::new(), Arc::clone(&book), end);
        let finish = move |part: Part| {
            let book = Arc::clone(&book);
            dawdle(part.1, paused).map(move |()| arrive(&book, end, part))
        };
        match self.rng.below(5) {
            0 => pipeline.for_each(finish).boxed(),
            1 => pipeline.into_stream().try_for_each(move |part| finish(part).map(Ok)).boxed(),
            2 => async move { pipeline.end_in(&mut buffered).await }.boxed(),
            3 => pipeline.fold((), move |(), part| arrive(&buffered.1, end, part)).boxed(),
            _ => {
                self.room += 4;
                let sink = futures::sink::unfold((), move |(), part| {
                    finish(part).map(Ok::<_, Infallible>)
                });
                pipeline.forward(sink.buffer(3)).boxed()
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    None,
    Stop,
    Fail,
    FailAndDrain,
}

fn broker(first: usize, book: &Book) -> Broker {
    let book = Arc::clone(book);
    let watch = move |id, fate| {
        let (id, mut ledger) = (first + id, book.lock().unwrap());
        match fate {
            _ if ledger.unfinished[id] == 0 => {}
            Fate::Acked => ledger.acked_early.push(id),
            _ => {
                ledger.inside.insert(id);
                ledger.most_inside = ledger.most_inside.max(ledger.inside.len());
            }
        }
    };
    Broker { watcher: Some(Arc::new(watch)), ..Broker::of(EACH) }
}

async fn check(seed: u64, pool: Option<JobPool>) {
    let (mut rng, book) = (Rng::new(seed), Book::default());
    let mut builder =
        Builder { rng: rng.split(), pool, counts: Vec::new(), room: 2, has_batches: false };
    let brokers = [broker(0, &book), broker(EACH, &book)];
    let [first, second] = [0, 1].map(|side| {
        let part = move |id| stir((side * EACH + id, seed ^ (side * EACH + id) as u64));
        Strand::new(
            brokers[side].pipeline().map(builder.stage(1, EACH, 1), part),
            (0..EACH).map(part),
            true,
        )
    });
    let (control, mut strands) = (second.pipeline.control(), vec![first]);
    // The second source joins some branch of the first's, at some point.
    let (steps, mut second) = (2 + rng.below(7), Some(second));
    let joins_at = rng.below(steps);
    for step in 0..steps {
        let strand = strands.swap_remove(rng.below(strands.len()));
        match second.take_if(|_| step == joins_at) {
            Some(second) if rng.one_in(2) => strands.push(second.merge(strand)),
            Some(second) => strands.push(strand.merge(second)),
            None if !strands.is_empty() && rng.one_in(3) => {
                let other = strands.swap_remove(rng.below(strands.len()));
                strands.push(strand.merge(other));
            }
            None => builder.extend(strand, &mut strands),
        }
    }

    let mishap = rng.pick(&[Mishap::None, Mishap::Stop, Mishap::Fail, Mishap::FailAndDrain]);
    let Strand { pipeline, expected, ordered } = strands.swap_remove(rng.below(strands.len()));
    let culprit = expected.get(rng.below(expected.len().max(1))).map(|part| part.0);
    let (mishap, stopper) = (culprit.map_or(Mishap::None, |_| mishap), control.clone());
    let stage = builder.stage(2, expected.len(), 1);
    let (failing_stage, _) = builder.counts.last().cloned().unwrap();
    let pipeline = pipeline.try_then(stage, move |part| {
        ready(match mishap {
            Mishap::Fail | Mishap::FailAndDrain if Some(part.0) == culprit => Err("planned"),
            Mishap::Stop if Some(part.0) == culprit => Ok(part).inspect(|_| stopper.stop()),
            _ => Ok(part),
        })
    });
    let pipeline =
        if mishap == Mishap::FailAndDrain { pipeline.drain_on_failure() } else { pipeline };
    strands.insert(0, Strand { pipeline, expected, ordered });

    let mut unfinished = vec![0; 2 * EACH];
    strands.iter().flat_map(|strand| &strand.expected).for_each(|part| unfinished[part.0] += 1);
    *book.lock().unwrap() =
        Ledger { unfinished, arrived: vec![Vec::new(); strands.len()], ..Ledger::default() };
    let (mut ends, mut wanted) = (Vec::new(), Vec::new());
    for (end, Strand { pipeline, expected, ordered }) in strands.into_iter().enumerate() {
        builder.counts.push((format!("end {end}"), expected.len()));
        wanted.push((expected, ordered));
        ends.push(builder.end(pipeline, Arc::clone(&book), end));
    }
    let outcomes = soon(join_all(ends.into_iter().map(tokio::spawn))).await;
    let errors: Vec<_> = outcomes.into_iter().map(|outcome| outcome.unwrap().err()).collect();

    let (ledger, about) = (book.lock().unwrap(), format!("seed {seed}, {mishap:?}"));
    assert_eq!(ledger.acked_early, [0; 0], "{about}");
    let fates = brokers.each_ref().map(Broker::fates);
    let fate = |id: usize| fates[id / EACH].get(id % EACH).copied();
    let failed = matches!(mishap, Mishap::Fail | Mishap::FailAndDrain);
    assert_eq!(errors[0].is_some(), failed, "{about}: {errors:?}");
    assert!(
        errors.iter().flatten().all(|error| failed && error.stage() == failing_stage),
        "{about}: {errors:?}"
    );
    for id in 0..2 * EACH {
        let allowed = match fate(id) {
            fate if failed && Some(id) == culprit => fate == Some(Fate::Failed),
            Some(Fate::Acked) => true,
            Some(Fate::Returned) => failed,
            // A part that has been through a batch comes from all of that batch's deliveries.
            Some(Fate::Failed) => failed && builder.has_batches,
            Some(Fate::Outstanding) => false,
            None => mishap != Mishap::None,
        };
        assert!(allowed, "{about}: delivery {id} is {:?}", fate(id));
    }
    assert!(failed || ledger.most_inside <= builder.room, "{about}: {} inside", ledger.most_inside);

    for (end, (mut expected, ordered)) in wanted.into_iter().enumerate() {
        let mut arrived = ledger.arrived[end].clone();
        expected.retain(|part| fate(part.0).is_some());
        if !ordered {
            arrived.sort();
            expected.sort();
        }
        if end == 0 && ordered && mishap == Mishap::FailAndDrain {
            expected.truncate(expected.iter().position(|part| Some(part.0) == culprit).unwrap());
        } else if failed {
            let mut rest = expected.iter();
            assert!(arrived.iter().all(|part| rest.any(|it| it == part)), "{about}, end {end}");
            continue;
        }
        assert_eq!(arrived, expected, "{about}, end {end}");
    }

    let stats = control.stats();
    assert_eq!(stats.len(), 2 + builder.counts.len(), "{about}");
    for (name, count) in builder.counts {
        let received = stats.iter().find(|row| row.name == name).unwrap().received as usize;
        assert!(
            mishap != Mishap::None || count == usize::MAX || received == count,
            "{about}: {name}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn random_graphs_agree_with_the_model_on_one_thread() {
    for seed in 0..150 {
        check(seed, None).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn random_graphs_agree_with_the_model_on_several_threads_and_a_pool() {
    let pool = pool(2);
    for seed in 1000..1060 {
        check(seed, Some(pool.clone())).await;
    }
}
