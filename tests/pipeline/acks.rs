//! Starting from a `Consumer` and ending in a `Producer`, on a mock transport.

use crate::broker::Broker;
use crate::broker::Fate::{Acked, Failed, Outstanding, Returned};
use crate::ignore;
use crate::support::Rng;
use crate::{live_tasks, millis, pool, settle, soon};
use async_trait::async_trait;
use futures::TryStreamExt;
use handover::channel::{self, Consumer, Failure, ProduceError, Producer, Receiver, Retry, Sender};
use handover::pipeline::{ErrorKind, Pipeline, Stage};
use tokio::time::{Instant, sleep};

/// Runs `pipeline` into a rendezvous, so that the test decides when each item leaves.
fn gated<T: Send + 'static>(pipeline: Pipeline<T>) -> Receiver<T> {
    let (sender, receiver) = channel::rendezvous();
    tokio::spawn(pipeline.send_to(sender));
    receiver
}

#[tokio::test(start_paused = true)]
async fn delivery_is_acknowledged_when_its_last_part_leaves_through_flat_map_and_batch() {
    let broker = Broker::of(4);
    let parts = broker.pipeline().filter("not 1", |&id| id != 1).flat_map("split", |id| [id; 3]);
    let gate = gated(parts.batch("pairs", 2).batch("wrap", 1));
    for (fates, next) in [
        ([Outstanding, Acked, Outstanding, Outstanding], vec![0, 0]),
        ([Outstanding, Acked, Outstanding, Outstanding], vec![0, 2]),
        ([Acked, Acked, Outstanding, Outstanding], vec![2, 2]),
        ([Acked, Acked, Acked, Outstanding], vec![3, 3]),
        ([Acked, Acked, Acked, Outstanding], vec![3]),
    ] {
        settle().await;
        assert_eq!(broker.fates(), fates);
        assert_eq!(soon(gate.recv()).await.unwrap(), [next]);
    }
    settle().await;
    assert_eq!((broker.fates(), live_tasks()), (vec![Acked; 4], 0));
}

#[tokio::test(start_paused = true)]
async fn one_failed_part_keeps_its_delivery_unacknowledged_and_finished_ones_are_kept() {
    let broker = Broker { ack_time: millis(500), ..Broker::of(3) };
    let parts = broker.pipeline().flat_map("split", |id| [(id, 0), (id, 1)]);
    let checked = parts.try_then("check", |part| async move {
        sleep(millis(1)).await;
        if part == (1, 1) { Err("bad part") } else { Ok(()) }
    });
    assert_eq!(soon(checked.for_each(ignore)).await.unwrap_err().stage(), "check");
    assert_eq!((broker.fates(), live_tasks()), (vec![Acked, Failed, Returned], 0));
}

#[tokio::test(start_paused = true)]
async fn item_that_the_sink_fails_or_panics_on_is_not_acknowledged() {
    for panics in [false, true] {
        let broker = Broker::of(3);
        let consume = |id| async move {
            assert!(id != 1 || !panics);
            if id == 1 { Err("bad") } else { Ok(()) }
        };
        soon(broker.pipeline().try_for_each(consume)).await.unwrap_err();
        assert_eq!(broker.fates(), [Acked, Failed, Returned]);
    }
}

#[tokio::test(start_paused = true)]
async fn stream_acknowledges_an_item_when_asked_for_the_next_and_a_drop_returns_the_rest() {
    let broker = Broker { stays_open: true, ..Broker::of(3) };
    let mut output = broker.pipeline().into_stream();
    for fates in [[Outstanding; 3], [Acked, Outstanding, Outstanding]] {
        soon(output.try_next()).await.unwrap();
        settle().await;
        assert_eq!(broker.fates(), fates);
    }
    drop(output);
    settle().await;
    assert_eq!((broker.fates(), live_tasks()), (vec![Acked, Returned, Returned], 0));
}

#[tokio::test(start_paused = true)]
async fn collect_acknowledges_all_or_nothing() {
    for (failing, fates) in [(2, [Returned, Returned, Failed]), (9, [Acked; 3])] {
        let broker = Broker::of(3);
        let checked = broker.pipeline().try_then("check", move |id| async move {
            sleep(millis(1)).await;
            if id == failing { Err("bad") } else { Ok(id) }
        });
        assert_eq!(soon(checked.collect()).await.is_ok(), failing == 9);
        assert_eq!(broker.fates(), fates);
    }
}

#[tokio::test(start_paused = true)]
async fn stop_flushes_the_part_batch_and_waits_for_its_acknowledgements() {
    let broker = Broker { stays_open: true, ack_time: millis(500), ..Broker::of(5) };
    let pipeline = broker.pipeline().batch("rows", 100);
    let control = pipeline.control();
    let running = tokio::spawn(pipeline.for_each(ignore));
    settle().await;
    assert_eq!(broker.fates(), [Outstanding; 5]);
    control.stop();
    soon(running).await.unwrap().unwrap();
    assert_eq!(broker.fates(), [Acked; 5]);
}

#[tokio::test(start_paused = true)]
async fn slow_acknowledgements_overlap_and_hold_the_source_back() {
    let (broker, start) = (Broker { ack_time: millis(100), ..Broker::of(6400) }, Instant::now());
    let running = tokio::spawn(broker.pipeline().for_each(ignore));
    sleep(millis(50)).await;
    assert!(broker.fates().len() < 300, "{} were taken", broker.fates().len());
    soon(running).await.unwrap().unwrap();
    assert_eq!((broker.fates(), start.elapsed()), (vec![Acked; 6400], millis(10_000)));
}

#[tokio::test(start_paused = true)]
async fn failures_of_the_transport_are_reported() {
    let error = soon(Broker { breaks: true, ..Broker::of(1) }.pipeline().for_each(ignore))
        .await
        .unwrap_err();
    assert_eq!(error.to_string(), "stage `source` failed: line down");
    let broker = Broker { refuses_ack_of: Some(1), ..Broker::of(2) };
    let error = soon(broker.pipeline().collect()).await.unwrap_err();
    assert_eq!(error.to_string(), "stage `ack` failed: no answer");
    assert_eq!(broker.fates(), [Acked, Returned]);
    let error = error.try_into_collected::<u8>().unwrap_err();
    assert_eq!(
        error.try_into_collected::<usize>().unwrap(),
        [0, 1],
        "an acknowledged item is kept"
    );
}

#[tokio::test(start_paused = true)]
async fn pipeline_with_no_stage_takes_only_two_deliveries_ahead() {
    let broker = Broker::of(50);
    let _running = tokio::spawn(broker.pipeline().for_each(|_| std::future::pending()));
    settle().await;
    assert_eq!(broker.fates(), [Outstanding; 3]);
}

#[tokio::test(start_paused = true)]
async fn stop_drains_a_channel_that_was_given_as_a_consumer() {
    let (sender, receiver) = channel::unbounded();
    (0..1000).for_each(|number| sender.try_send(number).unwrap());
    let pipeline = Pipeline::from_consumer(receiver);
    pipeline.control().stop();
    assert!(soon(pipeline.collect()).await.unwrap().into_iter().eq(0..1000));
}

#[tokio::test(start_paused = true)]
async fn both_ends_can_be_chosen_at_run_time() {
    let (broker, (sender, stored)) = (Broker::of(5), channel::unbounded());
    let consumer: Box<dyn Consumer<usize>> = Box::new(broker.clone());
    let producer: Box<dyn Producer<usize>> = Box::new(sender);
    soon(Pipeline::from_consumer(consumer).produce_to("publish", producer)).await.unwrap();
    assert!(stored.try_iter().eq(0..5));
    assert_eq!(broker.fates(), [Acked; 5]);
}

/// Takes 10 ms to store a message, and refuses 13.
struct Store(Sender<usize>);

#[async_trait]
impl Producer<usize> for Store {
    async fn send(&self, message: usize) -> Result<(), ProduceError<usize>> {
        sleep(millis(10)).await;
        if message == 13 {
            return Err(ProduceError::Failed(message, "too large".into()));
        }
        Producer::send(&self.0, message).await
    }
}

#[tokio::test(start_paused = true)]
async fn delivery_is_acknowledged_only_once_the_producer_has_stored_it() {
    let (broker, (sender, stored)) = (Broker::of(15), channel::unbounded());
    let error = soon(broker.pipeline().produce_to("publish", Store(sender))).await.unwrap_err();
    assert_eq!(error.to_string(), "stage `publish` could not send: too large");
    assert_eq!((error.kind(), error.try_into_unsent::<usize>().unwrap()), (ErrorKind::Failed, 13));
    assert!(stored.try_iter().eq(0..13));
    assert_eq!(broker.fates(), [vec![Acked; 13], vec![Failed, Returned]].concat());
}

#[tokio::test(start_paused = true)]
async fn sends_to_a_producer_overlap() {
    let (start, (sender, stored)) = (Instant::now(), channel::unbounded());
    let publish = Stage::new("publish").workers(6);
    soon(Pipeline::from_iter(0..12).produce_to(publish, Store(sender))).await.unwrap();
    assert_eq!((stored.len(), start.elapsed()), (12, millis(20)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn whatever_fails_an_acknowledged_delivery_has_left_whole() {
    let pool = pool(2);
    for seed in 0..30 {
        let (mut rng, broker) = (Rng::new(seed), Broker::of(200));
        let (failing, size) = (rng.below(300), 1 + rng.below(9));
        let mut stage = || Stage::new("any").workers(1 + rng.below(4)).capacity(1 + rng.below(8));
        let mut left = vec![0; 200];
        let batches = (broker.pipeline().flat_map(stage(), |id| vec![id; id % 4]))
            .try_compute(stage().unordered(), &pool, move |id| {
                if id == failing { Err("bad") } else { Ok(id) }
            })
            .batch("rows", size);
        let note = |batch: Vec<usize>| {
            let fates = broker.fates();
            assert!(batch.iter().all(|&id| fates[id] == Outstanding), "seed {seed}");
            batch.into_iter().for_each(|id| left[id] += 1);
            async {}
        };
        let outcome = soon(batches.for_each(note)).await;
        assert!(
            outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Failed),
            "{outcome:?}"
        );
        for (id, fate) in broker.fates().into_iter().enumerate() {
            let whole = left[id] == id % 4;
            let unfinished = fate == Returned || fate == Failed && id == failing;
            assert!(fate == Acked && whole || unfinished && outcome.is_err(), "seed {seed}");
        }
    }
}

#[tokio::test]
async fn delivery_that_any_kind_of_stage_fails_or_panics_on_is_failed_with_the_cause() {
    fn check(id: usize) -> usize {
        assert!(id != 1, "bad");
        id
    }
    let (pool, bad) = (pool(1), |id| if id == 1 { Err("bad") } else { Ok(id) });
    let wide = || Stage::new("it").workers(2);
    type AddStage<'a> = &'a dyn Fn(Pipeline<usize>) -> Pipeline<usize>;
    let stages: [(&str, AddStage); 9] = [
        ("failed", &|ids| ids.try_map(wide(), bad)),
        ("failed", &|ids| ids.try_compute(wide(), &pool, bad)),
        ("panicked", &|ids| ids.then(wide(), async |id| check(id))),
        ("panicked", &|ids| ids.compute(wide(), &pool, check)),
        ("panicked", &|ids| ids.flat_map(wide(), |id| [0, id].into_iter().map(check))),
        ("panicked", &|ids| ids.by_key(|&id| check(id)).map(wide(), |id| id)),
        ("panicked", &|ids| ids.scan("it", || (), |(), id| [check(id)])),
        ("panicked", &|ids| {
            ids.batch_weighted("it", 9, millis(9), |&id| check(id)).map("size", |it| it.len())
        }),
        ("panicked", &|ids| {
            let (first, second) = ids.route("it", |&id| check(id) > 0);
            first.merge(second)
        }),
    ];
    for (index, (verb, stage)) in stages.into_iter().enumerate() {
        let broker = Broker::of(3);
        soon(stage(broker.pipeline()).for_each(ignore)).await.unwrap_err();
        let expected = (1, format!("stage `it` {verb}: bad"), Retry::Backoff);
        assert_eq!(broker.failures(), [expected], "stage {index}");
    }
}

#[tokio::test(start_paused = true)]
async fn failed_batch_fails_each_of_its_deliveries_as_the_error_asks_and_no_others() {
    let broker = Broker::of(6);
    let store = async |ids: Vec<usize>| match ids[0] {
        2 => Err(Failure::new("malformed").do_not_retry()),
        _ => Ok(()),
    };
    let error = soon(broker.pipeline().batch("pairs", 2).try_for_each(store)).await.unwrap_err();
    assert!(error.downcast_ref::<Failure>().is_some(), "the caller still gets the cause");
    assert_eq!(broker.fates(), [Acked, Acked, Failed, Failed, Returned, Returned]);
    let failure = |id| (id, "stage `sink` failed: malformed".to_owned(), Retry::Never);
    assert_eq!(broker.failures(), [failure(2), failure(3)]);
}

#[tokio::test(start_paused = true)]
async fn closed_destination_is_not_blamed_on_a_delivery() {
    let (broker, (sender, _)) = (Broker::of(2), channel::bounded(1));
    soon(broker.pipeline().send_to(sender)).await.unwrap_err();
    assert_eq!(broker.fates(), [Returned; 2]);
}

#[tokio::test(start_paused = true)]
async fn draining_pipeline_ends_when_every_acknowledgement_stalls_and_fails() {
    let broker = Broker { ack_time: millis(500), refuses_every_ack: true, ..Broker::of(1000) };
    let error = soon(broker.pipeline().drain_on_failure().for_each(ignore)).await.unwrap_err();
    assert_eq!(error.stage(), "ack");
}

#[tokio::test(start_paused = true)]
async fn collect_acknowledges_nothing_if_another_end_fails_later() {
    let broker = Broker::of(10);
    let (kept, checked) = broker.pipeline().tee("copy");
    let checked = checked.try_for_each(|id| async move {
        sleep(millis(1)).await;
        if id == 5 { Err("bad") } else { Ok(()) }
    });
    let (kept, _) = soon(futures::future::join(kept.collect(), checked)).await;
    assert!(kept.is_err() && !broker.fates().contains(&Acked));
}

#[tokio::test(start_paused = true)]
async fn collect_acknowledges_nothing_if_another_destination_closes_while_idle() {
    let broker = Broker { stays_open: true, ..Broker::of(3) };
    let ((kept, sent), (sender, receiver)) = (broker.pipeline().tee("copy"), channel::unbounded());
    let running = tokio::spawn(futures::future::join(kept.collect(), sent.send_to(sender)));
    settle().await;
    drop(receiver);
    assert!(soon(running).await.unwrap().0.is_err());
    assert_eq!(broker.fates(), [Returned; 3]);
}
