//! Counters and spans.

use crate::ignore;
use crate::{millis, pool, soon};
use handover::pipeline::{Pipeline, Stage};
use std::sync::{Arc, Mutex};
use tokio::time::sleep;
use tracing::Instrument;

#[tokio::test(start_paused = true)]
async fn each_stage_counts_what_it_takes_and_gives() {
    let source = Pipeline::from_iter(0..100);
    let control = source.control();
    let even = source.filter(Stage::new("even").workers(2), |n| n % 2 == 0);
    soon(even.flat_map("thrice", |n| [n; 3]).batch("tens", 10).for_each(ignore)).await.unwrap();
    let stats = control.stats();
    let rows: Vec<_> = stats.iter().map(|s| (&*s.name, s.workers, s.received, s.emitted)).collect();
    let expected = [
        ("source", 1, 100, 100),
        ("even", 2, 100, 50),
        ("thrice", 1, 50, 150),
        ("tens", 1, 150, 15),
        ("sink", 1, 15, 15),
    ];
    assert_eq!(rows, expected);
}

#[tokio::test(start_paused = true)]
async fn waiting_times_point_at_the_bottleneck_while_it_runs_and_then_stand_still() {
    let pipeline = Pipeline::from_iter(0..1000)
        .map("before", |n| n)
        .then(Stage::new("slow").workers(2), |_| sleep(millis(10)))
        .map("after", |n| n);
    let control = pipeline.control();
    let running = tokio::spawn(pipeline.for_each(ignore));
    sleep(millis(105)).await;
    let times = || -> Vec<_> {
        let stats = control.stats().into_iter();
        stats
            .map(|s| [s.busy, s.waiting_for_input, s.waiting_for_output].map(|t| t.as_millis()))
            .collect()
    };
    assert_eq!(times(), [[0, 0, 105], [0, 0, 105], [210, 0, 0], [0, 105, 0], [0, 105, 0]]);
    assert_eq!(control.stats()[2].utilization(), 1.0);

    soon(running).await.unwrap().unwrap();
    let at_the_end = times();
    sleep(millis(50)).await;
    assert_eq!((times(), at_the_end[2][0]), (at_the_end.clone(), 10_000));
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn work_runs_in_its_stages_span_under_the_callers_even_on_a_pool() {
    let log = Log::default();
    let writer = log.clone();
    // Global, because the pool's threads need it too.
    tracing_subscriber::fmt().without_time().with_writer(move || writer.clone()).init();
    let pipeline = Pipeline::from_iter([()])
        .then("fetch", |()| async { tracing::info!("in a task") })
        .compute("hash", &pool(1), |()| tracing::info!("in a job"));
    let run = pipeline.for_each(|()| async { tracing::info!("at the end") });
    soon(run.instrument(tracing::info_span!("request"))).await.unwrap();
    let log = String::from_utf8(log.0.lock().unwrap().clone()).unwrap();
    for (stage, event) in [("fetch", "in a task"), ("hash", "in a job"), ("sink", "at the end")] {
        let spans = format!("request:pipeline:stage{{name={stage:?}}}");
        assert!(log.lines().any(|line| line.contains(&spans) && line.ends_with(event)), "{log}");
    }
}

#[tokio::test]
async fn work_keeps_the_callers_span_when_the_pipelines_own_are_filtered_out() {
    use tracing_subscriber::filter::filter_fn;
    use tracing_subscriber::layer::SubscriberExt;
    for hidden in [&["pipeline"][..], &["stage"], &["pipeline", "stage"]] {
        let log = Log::default();
        let writer = log.clone();
        let subscriber = tracing_subscriber::fmt().with_writer(move || writer.clone()).finish();
        let filter = filter_fn(move |metadata| !hidden.contains(&metadata.name()));
        let _default = tracing::subscriber::set_default(subscriber.with(filter));
        let (first, second) = Pipeline::from_iter([()]).tee("copy");
        let first = first.then("fetch", async |()| tracing::info!("in a branch"));
        // In a task, so that the stages are not polled from inside the span.
        let run = first.merge(second).run().instrument(tracing::info_span!("request"));
        soon(tokio::spawn(run)).await.unwrap().unwrap();
        let log = String::from_utf8(log.0.lock().unwrap().clone()).unwrap();
        assert!(log.contains("request:") && log.contains("in a branch"), "{hidden:?}: {log}");
    }
}

#[tokio::test(start_paused = true)]
async fn every_source_and_end_has_a_name_of_its_own_and_any_control_shows_them_all() {
    let (first, second) = (Pipeline::from_iter(0..2), Pipeline::from_iter(0..3));
    let controls = [first.control(), second.control()];
    let (one, rest) = first.merge(second.map("same", |n| n)).tee("copy");
    let (two, three) = rest.route("zero", |&n| n == 0);
    let (one, two) = (one.for_each(ignore), two.name_end("zeros").for_each(ignore));
    soon(async { futures::try_join!(one, two, three.for_each(ignore)) }).await.unwrap();
    for control in controls {
        let stats = control.stats();
        let rows: Vec<_> = stats.iter().map(|s| (&*s.name, s.received, s.emitted)).collect();
        let sources = [("source", 2, 2), ("source 2", 3, 3), ("same", 3, 3)];
        let rest =
            [("copy", 5, 10), ("zero", 5, 5), ("sink", 5, 5), ("zeros", 2, 2), ("sink 2", 3, 3)];
        assert_eq!(rows, [&sources[..], &rest].concat());
    }
}

#[tokio::test(start_paused = true)]
async fn stage_with_many_workers_is_the_busiest_only_if_its_rate_sets_the_pace() {
    for (source_time, busiest) in [(1, "fetch"), (300, "read")] {
        let fetch = Stage::new("fetch").workers(16).rate(10, millis(1000));
        let pipeline = Pipeline::from_iter(0..200)
            .then("read", move |_| sleep(millis(source_time)))
            .then(fetch, ignore)
            .then("store", |()| sleep(millis(20)));
        let control = pipeline.control();
        tokio::time::timeout(millis(100_000), pipeline.run()).await.unwrap().unwrap();
        let busy = control.stats().into_iter().filter(|stage| stage.utilization() > 0.1);
        let busy = Vec::from_iter(busy.map(|stage| stage.name).filter(|name| name != "store"));
        assert_eq!(busy, [busiest]);
    }
}
