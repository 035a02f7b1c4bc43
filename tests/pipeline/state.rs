//! Stages and ends that own state, or buffer.

use crate::broker::Broker;
use crate::broker::Fate::{Acked, Failed};
use crate::{millis, settle, soon};
use futures::{Sink, StreamExt, stream};
use handover::BoxError;
use handover::pipeline::{Pipeline, RetryPolicy, Stage, Worker};
use std::collections::HashSet;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use tokio::time::{Instant, sleep};

/// Writes numbers through a buffer, as a worker or as a sink.
#[derive(Clone, Default)]
struct Writer {
    buffer: Vec<usize>,
    /// What each flush wrote, and an empty entry for each finish.
    written: Arc<Mutex<Vec<Vec<usize>>>>,
    /// A flush of this number fails.
    refuses: Option<usize>,
}

impl Writer {
    fn write_out(&mut self) -> Result<(), BoxError> {
        if self.refuses.is_some_and(|bad| self.buffer.contains(&bad)) {
            return Err("disk full".into());
        }
        if !self.buffer.is_empty() {
            self.written.lock().unwrap().push(std::mem::take(&mut self.buffer));
        }
        Ok(())
    }

    fn written(&self) -> Vec<Vec<usize>> {
        self.written.lock().unwrap().clone()
    }
}

impl Worker<usize> for Writer {
    type Output = ();

    async fn process(&mut self, number: usize) -> Result<(), BoxError> {
        sleep(millis(1)).await;
        self.buffer.push(number);
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), BoxError> {
        self.write_out()
    }

    async fn finish(&mut self) -> Result<Option<()>, BoxError> {
        self.written.lock().unwrap().push(Vec::new());
        Ok(None)
    }
}

impl Sink<usize> for Writer {
    type Error = BoxError;

    fn poll_ready(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn start_send(mut self: Pin<&mut Self>, number: usize) -> Result<(), BoxError> {
        self.buffer.push(number);
        Ok(())
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(self.write_out())
    }

    fn poll_close(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(self.write_out().map(|()| self.written.lock().unwrap().push(Vec::new())))
    }
}

#[derive(Clone, Copy, Debug)]
enum As {
    Stage,
    RetryingStage,
    End,
    Sink,
}

const EVERY_WAY: [As; 4] = [As::Stage, As::RetryingStage, As::End, As::Sink];

/// Runs `numbers` into `writer`, in a task to show that each way can be spawned.
async fn write(numbers: Pipeline<usize>, way: As, writer: &Writer) -> Result<(), String> {
    let mut writer = writer.clone();
    let running = tokio::spawn(async move {
        match way {
            As::Stage => numbers.through("sink", move || writer.clone()).run().await,
            As::RetryingStage => {
                let policy = RetryPolicy::attempts(2);
                let results = numbers.attempt_through("sink", policy, move || writer.clone());
                results.try_map("check", |result| result).run().await
            }
            As::End => numbers.end_in(&mut writer).await,
            As::Sink => numbers.forward(&mut writer).await,
        }
    });
    soon(running).await.unwrap().map_err(|error| error.to_string())
}

#[tokio::test(start_paused = true)]
async fn hooks_run_at_the_end_and_after_a_stop() {
    for way in EVERY_WAY {
        let idle = Pipeline::from_stream(stream::iter(0..3).chain(stream::pending()));
        for numbers in [Pipeline::from_iter(0..3), idle.stop_on(sleep(millis(50)))] {
            let writer = Writer::default();
            write(numbers, way, &writer).await.unwrap();
            assert_eq!(writer.written(), [vec![0, 1, 2], vec![]], "{way:?}");
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn hooks_do_not_run_after_a_failure_unless_the_pipeline_drains() {
    for (way, drains) in EVERY_WAY.into_iter().flat_map(|way| [(way, false), (way, true)]) {
        for _ in 0..if drains { 1 } else { 100 } {
            let (writer, numbers) = (Writer::default(), Pipeline::from_iter([0]));
            let numbers = numbers.try_map("check", |_| Err("bad"));
            let numbers = if drains { numbers.drain_on_failure() } else { numbers };
            assert_eq!(
                write(numbers, way, &writer).await.unwrap_err(),
                "stage `check` failed: bad"
            );
            assert_eq!(writer.written().len(), usize::from(drains), "{way:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn delivery_is_acknowledged_only_once_it_has_been_flushed() {
    for way in EVERY_WAY {
        let (broker, writer) =
            (Broker::of(300), Writer { refuses: Some(200), ..Writer::default() });
        let numbers = broker.pipeline().map(Stage::new("ahead").capacity(500), |id| id);
        assert_eq!(
            write(numbers, way, &writer).await.unwrap_err(),
            "stage `sink` failed: disk full"
        );
        let (fates, written) = (broker.fates(), writer.written().concat());
        let acked: Vec<_> = (0..fates.len()).filter(|&id| fates[id] == Acked).collect();
        assert!(written.len() > 130 && acked.iter().all(|id| written.contains(id)), "{way:?}");
        assert_eq!((fates[0], fates[200]), (Acked, Failed), "{way:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn last_flush_that_fails_is_the_pipelines_error() {
    for way in EVERY_WAY {
        let writer = Writer { refuses: Some(1), ..Writer::default() };
        let error = write(Pipeline::from_iter(0..3), way, &writer).await.unwrap_err();
        assert_eq!(error, "stage `sink` failed: disk full");
    }
}

#[tokio::test(start_paused = true)]
async fn sink_is_flushed_when_the_pipeline_goes_idle() {
    let idle = Pipeline::from_stream(stream::iter(0..3).chain(stream::pending()));
    let writer = Writer::default();
    let _running = tokio::spawn(idle.forward(writer.clone()));
    settle().await;
    assert_eq!(writer.written(), [[0, 1, 2]]);
}

#[tokio::test(start_paused = true)]
async fn worker_ahead_of_a_take_is_finished_and_not_aborted() {
    let writer = Writer::default();
    let (own, stage) = (writer.clone(), Stage::new("write").workers(3).capacity(1));
    let endless = Pipeline::from_iter(0..).through(stage, move || own.clone());
    soon(endless.take("five", 5).run()).await.unwrap();
    let written = writer.written();
    assert_eq!(written.iter().filter(|entry| entry.is_empty()).count(), 3);
    assert!((0..5).all(|number| written.concat().contains(&number)));
}

/// Sleeps for each item, and at the end gives the negative of how many it has had.
struct Counter(i64);

impl Worker<i64> for Counter {
    type Output = i64;

    async fn process(&mut self, length: i64) -> Result<i64, BoxError> {
        sleep(millis(length as u64)).await;
        self.0 += 1;
        Ok(length)
    }

    async fn finish(&mut self) -> Result<Option<i64>, BoxError> {
        Ok(Some(-self.0))
    }
}

#[tokio::test(start_paused = true)]
async fn each_worker_has_its_own_state_and_its_last_output_follows_every_item() {
    let counted =
        Pipeline::from_iter([50, 1, 2, 3]).through(Stage::new("count").workers(2), || Counter(0));
    assert_eq!(soon(counted.collect()).await.unwrap(), [50, 1, 2, 3, -3, -1]);
    let late =
        Pipeline::from_iter([50]).through(Stage::new("count").timeout(millis(9)), || Counter(0));
    assert_eq!(soon(late.collect()).await.unwrap_err().stage(), "count");
}

#[tokio::test(start_paused = true)]
async fn end_that_borrows_its_writer_can_be_spawned() {
    let running = tokio::spawn(async {
        let mut writer = Writer::default();
        Pipeline::from_iter(0..3)
            .consume(&mut writer, async |writer, n| writer.process(n).await)
            .await
            .map(|()| writer.buffer)
    });
    assert_eq!(soon(running).await.unwrap().unwrap(), [0, 1, 2]);
}

#[tokio::test(start_paused = true)]
async fn items_with_one_key_never_overlap_and_keep_their_order_while_keys_run_side_by_side() {
    let (start, busy) = (Instant::now(), Arc::new(Mutex::new(HashSet::new())));
    let numbers = Pipeline::from_iter(0..400u64).by_key(|number| number / 2 % 20);
    let numbers = numbers.then(Stage::new("keyed").workers(8), move |number| {
        let busy = Arc::clone(&busy);
        async move {
            assert!(busy.lock().unwrap().insert(number / 2 % 20));
            sleep(millis(if number % 2 == 0 { 19 } else { 1 })).await;
            busy.lock().unwrap().remove(&(number / 2 % 20));
            number
        }
    });
    let numbers = soon(numbers.collect()).await.unwrap();
    for key in 0..20 {
        let has_key = |number: &u64| number / 2 % 20 == key;
        assert!(numbers.iter().copied().filter(has_key).eq((0..400).filter(has_key)));
    }
    assert!(start.elapsed() <= millis(4000) / 2, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn stuck_key_stalls_its_stage_at_the_stated_bound() {
    let stage = Stage::new("keyed").workers(4).capacity(3);
    let stuck =
        Pipeline::from_iter(0u64..).by_key(|_| ()).then(stage, |_| std::future::pending::<()>());
    let control = stuck.control();
    let _output = stuck.into_stream();
    settle().await;
    assert_eq!(control.stats()[0].received, 1 + (3 + 1) + (3 + 1));
}

#[tokio::test(start_paused = true)]
async fn workers_with_a_last_output_end_when_a_take_does_while_their_window_is_full() {
    let stage = Stage::new("count").workers(2);
    let counted = Pipeline::from_iter(std::iter::repeat(0)).through(stage, || Counter(0));
    soon(counted.take("some", 1000).for_each(|_| sleep(millis(1)))).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn key_before_a_stage_that_cannot_use_it_is_refused() {
    let keyed = || Pipeline::from_iter(0..10).by_key(|number| number % 2);
    let filtered = keyed().filter("between", |_| true).map(Stage::new("wide").workers(4), drop);
    assert_eq!(soon(filtered.run()).await.unwrap_err().stage(), "between");
    assert_eq!(soon(keyed().batch("rows", 3).collect()).await.unwrap_err().stage(), "rows");
    soon(keyed().map(Stage::new("narrow").workers(1), drop).run()).await.unwrap();
}
