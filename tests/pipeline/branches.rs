//! Forks and merges.

use crate::broker::Broker;
use crate::broker::Fate::{Acked, Outstanding};
use crate::{ignore, live_tasks, millis, settle, soon};
use futures::future::{join, try_join};
use futures::{StreamExt, TryStreamExt, stream};
use handover::channel;
use handover::pipeline::{ErrorKind, Pipeline, Stage};
use std::future::pending;
use tokio::time::sleep;

fn idle() -> Pipeline<u32> {
    Pipeline::from_stream(stream::iter(0..3).chain(stream::pending()))
}

#[tokio::test(start_paused = true)]
async fn delivery_is_acknowledged_only_once_the_slower_branch_has_finished_with_it() {
    let (broker, (sender, gate)) = (Broker::of(2), channel::rendezvous());
    let (quick, slow) = broker.pipeline().tee("copy");
    let running = tokio::spawn(try_join(quick.for_each(ignore), slow.send_to(sender)));
    for fates in [[Outstanding; 2], [Acked, Outstanding]] {
        settle().await;
        assert_eq!(broker.fates(), fates);
        gate.recv().await.unwrap();
    }
    soon(running).await.unwrap().unwrap();
    assert_eq!((broker.fates(), live_tasks()), (vec![Acked; 2], 0));
}

#[tokio::test(start_paused = true)]
async fn stuck_branch_holds_the_source_at_the_stated_bound() {
    let (quick, stuck) = Pipeline::from_iter(0u64..).tee(Stage::new("copy").capacity(3));
    let control = quick.control();
    let _running = (tokio::spawn(quick.for_each(ignore)), stuck.into_stream());
    settle().await;
    assert_eq!(control.stats()[0].received, 1 + (3 + 1) + 3);
}

#[tokio::test(start_paused = true)]
async fn failure_in_one_branch_reaches_an_idle_one_and_a_stuck_one() {
    let (failing, rest) = idle().tee("copy");
    let (waiting, stuck) = rest.tee("again");
    let failing = failing.try_then("check", async |_| {
        sleep(millis(5)).await;
        Err::<(), _>(std::io::Error::other("bad"))
    });
    let ends = async {
        futures::join!(failing.run(), waiting.for_each(ignore), stuck.for_each(|_| pending()))
    };
    let errors = <[_; 3]>::from(soon(ends).await).map(Result::unwrap_err);
    for error in &errors {
        assert_eq!((error.stage(), error.kind()), ("check", ErrorKind::Failed));
        assert_eq!(error.to_string(), "stage `check` failed: bad");
    }
    let with_cause = errors.iter().filter(|it| it.downcast_ref::<std::io::Error>().is_some());
    assert_eq!((with_cause.count(), live_tasks()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn end_that_has_finished_reports_a_later_failure_of_another() {
    let (quick, slow) = Pipeline::from_iter([()]).tee("copy");
    let slow = slow.name_end("slow").try_for_each(async |()| {
        sleep(millis(5)).await;
        Err("bad")
    });
    assert_eq!(soon(join(quick.run(), slow)).await.0.unwrap_err().stage(), "slow");
}

#[tokio::test(start_paused = true)]
async fn branch_that_is_dropped_fails_the_other() {
    let untouched = Pipeline::<u8>::from_iter(std::iter::from_fn(|| panic!("touched")));
    let (kept, _) = untouched.tee("copy");
    let error = soon(kept.collect()).await.unwrap_err();
    assert_eq!((error.stage(), error.kind()), ("copy", ErrorKind::Invalid));

    let (kept, unused) = idle().tee("copy");
    let mut kept = kept.into_stream();
    settle().await;
    drop(unused);
    assert_eq!(soon(kept.next()).await.unwrap().unwrap_err().kind(), ErrorKind::Invalid);

    let (kept, dropped) = idle().tee("copy");
    let (kept, dropped) = (tokio::spawn(kept.collect()), dropped.name_end("other").into_stream());
    settle().await;
    drop(dropped);
    let error = soon(kept).await.unwrap().unwrap_err();
    assert_eq!((error.stage(), error.kind(), live_tasks()), ("other", ErrorKind::Interrupted, 0));
}

#[tokio::test(start_paused = true)]
async fn two_streams_can_be_read_in_step() {
    let broker = Broker { ack_time: millis(5), ..Broker::of(200) };
    let (first, second) = broker.pipeline().tee("copy");
    let (mut first, mut second) = (first.into_stream(), second.into_stream());
    for expected in (0..200).map(Some).chain([None]) {
        assert_eq!(soon(second.try_next()).await.unwrap(), expected);
        assert_eq!(soon(first.try_next()).await.unwrap(), expected);
    }
    assert_eq!(broker.fates(), [Acked; 200]);
}

#[tokio::test(start_paused = true)]
async fn take_ends_its_own_branch_and_a_source_only_when_no_branch_wants_it() {
    let (sample, all) = Pipeline::from_iter(0..500).tee("copy");
    let (sample, all) =
        soon(try_join(sample.take("few", 2).collect(), all.collect())).await.unwrap();
    assert_eq!((sample, all.len()), (vec![0, 1], 500));

    let (first, second) = idle().tee("copy");
    let both = try_join(first.take("one", 1).collect(), second.take("three", 3).collect());
    assert_eq!(soon(both).await.unwrap(), (vec![0], vec![0, 1, 2]));

    let merged = idle().take("one", 1).merge(Pipeline::from_iter(1..500));
    assert_eq!(soon(merged.collect()).await.unwrap().len(), 500);
    assert_eq!(soon(idle().merge(idle()).take("five", 5).collect()).await.unwrap().len(), 5);
}

#[tokio::test(start_paused = true)]
async fn item_routed_to_a_branch_that_wants_no_more_is_not_acknowledged() {
    let broker = Broker::of(400);
    let (even, odd) = broker.pipeline().route("even", |id| id % 2 == 0);
    soon(try_join(even.take("one", 1).collect(), odd.collect())).await.unwrap();
    for (id, fate) in broker.fates().into_iter().enumerate() {
        assert_eq!(fate == Acked, id == 0 || id % 2 == 1, "{id}");
    }
}

#[tokio::test(start_paused = true)]
async fn stop_through_either_sides_control_reaches_both_sources_of_a_merge() {
    for (side, early) in [(0, false), (1, false), (0, true), (1, true)] {
        let [first, second] = [idle(), idle()];
        let controls = [first.control(), second.control()];
        if early {
            controls[side].stop();
        }
        let running = tokio::spawn(first.merge(second).collect());
        settle().await;
        assert_eq!(running.is_finished(), early);
        controls[side].stop();
        assert_eq!(soon(running).await.unwrap().unwrap().len(), if early { 0 } else { 6 });
        assert!(controls[1 - side].is_stop_requested());
    }
}

#[tokio::test(start_paused = true)]
async fn pipeline_can_be_merged_with_a_branch_whose_sibling_is_running_but_two_such_cannot() {
    let half_started = || {
        let (started, waiting) = Pipeline::from_iter(0..3).tee("copy");
        (started.into_stream(), waiting)
    };
    let (started, waiting) = half_started();
    let merged = Pipeline::from_iter(3..5).merge(waiting).collect();
    let (all, own) = soon(try_join(merged, started.try_collect::<Vec<_>>())).await.unwrap();
    assert_eq!((all.len(), own.len()), (5, 3));

    let [(first, one), (second, other)] = [half_started(), half_started()];
    assert_eq!(soon(one.merge(other).collect()).await.unwrap_err().stage(), "merge");
    for mut sibling in [first, second] {
        assert_eq!(soon(sibling.try_next()).await.unwrap_err().stage(), "merge");
    }
}
