//! Errors, panics and settings that cannot work.

use crate::ignore;
use crate::support::{Drops, Task};
use crate::{live_tasks, millis, pool, soon};
use futures::{StreamExt, stream};
use handover::channel;
use handover::pipeline::{ErrorKind, Pipeline, PipelineError, RetryPolicy, Stage};
use std::future::pending;
use std::io;
use tokio::time::sleep;

fn fail_at_seven(number: u32) -> io::Result<u32> {
    if number == 7 { Err(io::Error::other("seven")) } else { Ok(number) }
}

fn panic_at_seven(number: u32) -> u32 {
    assert!(number != 7, "seven");
    number
}

fn endless() -> Pipeline<u32> {
    Pipeline::from_iter(0..).map("before", |number| number)
}

fn culprit() -> Stage {
    Stage::new("culprit").workers(3)
}

async fn error_of(pipeline: Pipeline<u32>) -> PipelineError {
    let error = soon(pipeline.batch("after", 2).for_each(ignore)).await.unwrap_err();
    assert_eq!(live_tasks(), 0);
    error
}

#[tokio::test]
async fn error_in_any_kind_of_stage_reaches_the_caller_with_its_name() {
    for pipeline in [
        endless().try_map(culprit(), fail_at_seven),
        endless().try_then(culprit().unordered(), |number| async move { fail_at_seven(number) }),
        endless().try_compute(culprit(), &pool(2), fail_at_seven),
    ] {
        let error = error_of(pipeline).await;
        assert_eq!((error.stage(), error.kind()), ("culprit", ErrorKind::Failed));
        assert_eq!(error.to_string(), "stage `culprit` failed: seven");
        assert!(error.downcast_ref::<io::Error>().is_some());
        assert!(error.try_into_panic().unwrap_err().try_into_cause().unwrap().is::<io::Error>());
    }
}

#[tokio::test]
async fn panic_anywhere_reaches_the_caller_with_the_name_and_payload() {
    let mut errors = Vec::new();
    for (name, pipeline) in [
        ("source", Pipeline::from_iter((0..).map(panic_at_seven))),
        ("source", Pipeline::from_stream(stream::iter(0..).map(panic_at_seven))),
        ("culprit", endless().then(culprit(), |number| async move { panic_at_seven(number) })),
        ("culprit", endless().compute(culprit(), &pool(2), panic_at_seven)),
        ("culprit", endless().filter(culprit(), |&number| panic_at_seven(number) > 0)),
        ("culprit", endless().flat_map(culprit(), |number| (0..number).map(panic_at_seven))),
    ] {
        errors.push((name, error_of(pipeline).await));
    }
    let sink = endless().for_each(|number| async move { _ = panic_at_seven(number) });
    errors.push(("sink", soon(sink).await.unwrap_err()));
    for (name, error) in errors {
        assert_eq!(error.kind(), ErrorKind::Panicked);
        assert_eq!(error.to_string(), format!("stage `{name}` panicked: seven"));
        assert_eq!(error.try_into_panic().unwrap().downcast_ref(), Some(&"seven"));
    }
}

#[tokio::test(start_paused = true)]
async fn first_error_wins_and_waits_for_no_earlier_item_and_no_stuck_consumer() {
    let drops = Drops::new();
    let items: Vec<_> = (0..9).map(|_| drops.track()).collect();
    let pipeline =
        Pipeline::from_iter(items).try_then(Stage::new("mixed").workers(4), |item| async move {
            match item.id {
                0 => return Ok(item),
                1 => pending().await,
                id => sleep(millis(100 - id as u64)).await,
            }
            Err(format!("item {}", item.id))
        });
    let error = soon(pipeline.for_each(|_| pending())).await.unwrap_err();
    assert_eq!(error.to_string(), "stage `mixed` failed: item 4");
    drops.assert_each_dropped_once();
}

#[tokio::test(start_paused = true)]
async fn stream_ends_with_the_error_after_a_prefix_of_the_items() {
    let slowly = |number| async move {
        sleep(millis(1)).await;
        fail_at_seven(number)
    };
    let mut results: Vec<_> =
        soon(endless().try_then("slow", slowly).into_stream().collect()).await;
    assert_eq!(results.pop().unwrap().unwrap_err().stage(), "slow");
    assert!(results.into_iter().map(Result::unwrap).eq(0..7));
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused_by_name_before_the_source_is_touched() {
    let untouched = || Pipeline::<u8>::from_iter(std::iter::from_fn(|| panic!("touched")));
    let (odd, wrap) = (|| Stage::new("odd"), |number| vec![number]);
    let retrying = |policy| {
        untouched()
            .attempt(odd(), policy, async |n| fail_at_seven(n.into()))
            .map("wrap", |_| vec![])
    };
    for (pipeline, setting) in [
        (untouched().map(odd().workers(0), wrap), "`workers`"),
        (untouched().map(odd().workers(usize::MAX), wrap), "`workers`"),
        (untouched().compute(odd().workers(0), &pool(1), wrap), "`workers`"),
        (untouched().map(odd().capacity(0), wrap), "`capacity`"),
        (untouched().batch(odd(), 0), "`size`"),
        (untouched().batch(odd().workers(2), 9), "`workers`"),
        (untouched().batch_weighted(odd(), 0, millis(1), |_| 1), "`limit`"),
        (untouched().take(odd().workers(2), 9).map("wrap", wrap), "`workers`"),
        (untouched().map(odd().timeout(millis(1)), wrap), "`timeout`"),
        (untouched().compute(odd().timeout(millis(1)), &pool(1), wrap), "`timeout`"),
        (untouched().then(odd().timeout(millis(0)), async |_| vec![]), "`timeout`"),
        (untouched().map(odd().rate(0, millis(1)), wrap), "`rate`"),
        (untouched().map(odd().rate(1, millis(0)), wrap), "`rate`"),
        (untouched().map(odd().rate(1, std::time::Duration::MAX), wrap), "`rate`"),
        (untouched().batch(odd().rate(1, millis(1)), 9), "`rate`"),
        (retrying(RetryPolicy::attempts(0)), "`attempts`"),
        (retrying(RetryPolicy::attempts(2).backoff(millis(2), millis(1))), "`backoff`"),
        (Pipeline::from_iter([]).merge(untouched().batch(odd(), 0)), "`size`"),
    ] {
        let error = Task::new(pipeline.map("later", drop).run()).ready().unwrap_err();
        assert_eq!((error.stage(), error.kind()), ("odd", ErrorKind::Invalid));
        assert!(error.to_string().contains(setting), "{error}");
    }
    let results: Vec<_> = untouched().batch(odd(), 0).into_stream().collect().await;
    assert!(matches!(&results[..], [Err(error)] if error.stage() == "odd"));
}

#[test]
fn missing_runtime_is_an_error() {
    let error = Task::new(endless().for_each(ignore)).ready().unwrap_err();
    assert!(error.to_string().contains("no tokio runtime"), "{error}");
}

#[test]
fn runtime_that_shuts_down_is_not_mistaken_for_the_end() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let output = runtime.block_on(async { endless().into_stream().boxed().into_future().await.1 });
    drop(runtime);
    let last = futures::executor::block_on_stream(output).last().unwrap();
    assert_eq!(last.unwrap_err().kind(), ErrorKind::Interrupted);
}

#[tokio::test]
async fn pool_that_has_shut_down_is_reported() {
    let pool = pool(1);
    pool.shutdown().await;
    let error = error_of(endless().compute("crunch", &pool, |number| number)).await;
    assert_eq!((error.stage(), error.kind()), ("crunch", ErrorKind::Interrupted));
}

#[tokio::test(start_paused = true)]
async fn closed_destination_hands_back_the_item_that_it_refused() {
    let (sender, receiver) = channel::bounded(2);
    let close = async {
        sleep(millis(1)).await;
        receiver.close();
    };
    let (outcome, ()) = tokio::join!(soon(endless().send_to(sender)), close);
    let error = outcome.unwrap_err();
    assert_eq!((error.stage(), error.kind()), ("sink", ErrorKind::Closed));
    assert_eq!(error.try_into_unsent::<String>().unwrap_err().try_into_unsent::<u32>().unwrap(), 2);
    assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [0, 1]);
}
