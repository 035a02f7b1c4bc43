//! Receiving: order, sharing, fetching ahead, cancelling and closing.

use crate::fixture::*;
use futures::FutureExt;
use futures::StreamExt;
use handover::channel::{ConsumeError, Consumer, Producer};
use handover::nats::{self, ErrorKind};
use serde_json::Value;
use std::cell::Cell;
use std::io::Write;
use std::net::TcpStream;
use std::pin::pin;
use std::sync::Arc;
use tokio::task::JoinSet;

#[test]
fn handles_cross_threads_whatever_the_message() {
    fn shareable<S: Clone + Send + Sync + Unpin + std::fmt::Debug>() {}
    fn transport<P: Producer<Cell<u8>>, C: Consumer<Cell<u8>>>() {}
    struct Bare(#[expect(dead_code)] *const ());
    shareable::<(nats::Queue<Bare>, nats::Sender<Bare>, nats::Receiver<Bare>, nats::DeadLetter)>();
    transport::<nats::Sender<Cell<u8>>, nats::Receiver<Cell<u8>>>();
}

#[tokio::test(flavor = "multi_thread")]
async fn workers_on_several_connections_share_one_consumer_and_get_each_message_once() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let ((done, results), mut workers) = (handover::channel::unbounded(), JoinSet::new());
    for _ in 0..3 {
        let queue = jobs().open(&fixture.server.connect().await).await.unwrap();
        let consumer: Arc<dyn Consumer<u32>> = Arc::new(queue.receiver(4));
        for _ in 0..4 {
            let (consumer, done) = (Arc::clone(&consumer), done.clone());
            workers.spawn(async move {
                while let Ok(delivery) = consumer.recv().await {
                    done.send(delivery.ack().await.unwrap()).await.unwrap();
                }
            });
        }
    }
    fixture.filled(jobs(), 1000).await;
    until(async || results.len() >= 1000 && queue.is_empty().await.unwrap()).await;
    assert_eq!(sorted(results.try_iter().collect()), up_to(1000));
    assert_eq!(fixture.api("STREAM.INFO", STREAM, Value::Null).await["state"]["consumer_count"], 1);
}

#[tokio::test]
async fn a_receiver_fetches_no_more_than_its_concurrency() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 50).await;
    let settles_at = async |count| {
        until(async || fixture.consumer_count("num_ack_pending").await >= count).await;
        tokio::time::sleep(A_WHILE).await;
        assert_eq!(fixture.consumer_count("num_ack_pending").await, count);
    };
    let receiver = queue.receiver(4);
    settles_at(0).await;
    let first = next(&receiver).await;
    settles_at(4).await;
    first.ack().await.unwrap();
    settles_at(4).await;
    assert_eq!(*next(&queue.receiver(1)).await, 5);
}

#[tokio::test]
async fn holding_more_than_the_concurrency_fetches_one_for_each_receive() {
    let fixture = Fixture::new().await;
    let receiver = fixture.filled(jobs(), 50).await.receiver(2);
    let mut held = Vec::new();
    for number in 0..20 {
        held.push(next(&receiver).await);
        assert_eq!(*held[number as usize], number);
    }
    assert_eq!(fixture.consumer_count("num_ack_pending").await, 20);
}

#[tokio::test]
async fn a_fleet_can_hold_more_than_the_servers_default_thousand() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1500));
    futures::future::try_join_all((0..1500).map(|number| sender.send(number))).await.unwrap();
    let held = soon(futures::future::try_join_all((0..1500).map(|_| receiver.recv()))).await;
    assert_eq!(sorted(held.unwrap().iter().map(|delivery| **delivery).collect()), up_to(1500));
}

#[tokio::test]
async fn a_servers_limit_on_the_size_of_a_pull_is_kept_to() {
    let fixture = Fixture::configured("jetstream { limits { max_request_batch: 3 } }").await;
    let queue = fixture.filled(jobs(), 30).await;
    // Several small pulls are open at once, and their messages must still come in order.
    assert_eq!(take(&queue.receiver(16), 30).await, up_to(30));
}

#[tokio::test]
async fn dropped_receives_lose_nothing_and_fetch_nothing_more() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let receiver = queue.receiver(1);
    for _ in 0..100 {
        assert!(receiver.recv().now_or_never().is_none());
    }
    let mut receive = Box::pin(receiver.recv());
    stays_pending(&mut receive).await;
    fixture.filled(jobs(), 3).await;
    until(async || fixture.consumer_count("num_ack_pending").await > 0).await;
    drop(receive);
    assert_eq!(fixture.consumer_count("num_ack_pending").await, 1);
    assert_eq!(take(&receiver, 3).await, [0, 1, 2]);
}

#[tokio::test]
async fn an_idle_receiver_outlasts_its_pulls_and_its_timeout() {
    let fixture = Fixture::new().await;
    let receiver = fixture.impatient().await.receiver(1);
    let mut receive = pin!(receiver.recv());
    for _ in 0..9 {
        stays_pending(&mut receive).await;
    }
    fixture.filled(jobs(), 1).await;
    assert_eq!(*soon(receive).await.unwrap(), 0);
}

#[tokio::test]
async fn closing_ends_the_receives_and_keeps_held_deliveries_valid() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 1).await;
    let receiver = queue.receiver(4);
    let (held, clone) = (next(&receiver).await, receiver.clone());
    let (waiting, ()) = soon(async { tokio::join!(clone.recv(), receiver.close()) }).await;
    assert!(matches!(waiting, Err(ConsumeError::Closed)));
    assert!(matches!(receiver.recv().await, Err(ConsumeError::Closed)));
    assert!(clone.is_closed());
    soon(receiver.close()).await;
    held.ack().await.unwrap();
    assert!(queue.is_empty().await.unwrap());
    assert_eq!(fixture.consumer_count("num_waiting").await, 0);
}

#[tokio::test]
async fn closing_or_dropping_a_receiver_returns_what_it_fetched_ahead() {
    let fixture = Fixture::new().await;
    for close in [true, false] {
        let queue = fixture.filled(jobs().retry_delay(LONG), 5).await;
        let receiver = queue.receiver(8);
        assert_eq!(take(&receiver, 1).await, [0]);
        until(async || fixture.consumer_count("num_ack_pending").await == 4).await;
        let kept = close.then_some(receiver);
        if let Some(receiver) = &kept {
            receiver.close().await;
        }
        let other = queue.receiver(1);
        assert_eq!(sorted(take(&other, 4).await), [1, 2, 3, 4]);
        other.close().await;
    }
}

#[tokio::test]
async fn a_receiver_leaves_no_task_behind() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 3).await;
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    let before = tasks();
    let delivery = next(&queue.receiver(2)).await;
    delivery.ack().await.unwrap();
    until(async || tasks() == before).await;
}

#[tokio::test]
async fn large_messages_are_not_ordered_faster_than_the_server_will_send() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    // Leading spaces are the cheapest JSON to make and read.
    let mut payload = vec![b' '; 1_000_000];
    payload.push(b'7');
    for _ in 0..80 {
        fixture.publish("handover.queue.jobs", &[("Handover-Version", "1")], &payload).await;
    }
    let receiver = queue.receiver(80);
    // A pull goes out, and then this thread, which is also the client's, reads nothing.
    while receiver.recv().now_or_never().is_none()
        && fixture.consumer_count("num_pending").await == 80
    {}
    std::thread::sleep(A_WHILE);
    until(async || fixture.consumer_count("num_ack_pending").await == 80).await;
    let connects = fixture.client.statistics().connects.load(std::sync::atomic::Ordering::Relaxed);
    assert_eq!(connects, 1, "the server cut off a slow consumer");
}

#[tokio::test]
async fn the_ends_of_a_deleted_queue_say_so() {
    let fixture = Fixture::new().await;
    let (queue, admin) = (fixture.impatient().await, fixture.open(jobs::<u32>()).await);
    let receiver = queue.receiver(1);
    stays_pending(receiver.recv()).await;
    admin.delete().await.unwrap();
    admin.delete().await.unwrap();
    assert_eq!(admin.len().await.unwrap_err().kind(), ErrorKind::Missing);
    assert_eq!(failure(soon(receiver.recv()).await), ErrorKind::Missing);
    let error = soon(queue.sender().send(7)).await.unwrap_err();
    assert_eq!((error.kind(), error.into_inner()), (ErrorKind::Missing, 7));
}

#[tokio::test]
#[should_panic = "concurrency of a receiver must not be 0"]
async fn a_concurrency_of_zero_is_refused() {
    Fixture::new().await.open(jobs::<u32>()).await.receiver(0);
}

#[tokio::test]
async fn quick_work_fetches_at_most_twice_its_concurrency() {
    let fixture = Fixture::new().await;
    let receiver = fixture.filled(jobs(), 100).await.receiver(4);
    take(&receiver, 50).await;
    tokio::time::sleep(A_WHILE).await;
    assert!(fixture.consumer_count("num_ack_pending").await <= 8);
    // These have waited, so they count as slow.
    let _held = [next(&receiver).await];
    take(&receiver, 3).await;
    tokio::time::sleep(A_WHILE).await;
    assert!(fixture.consumer_count("num_ack_pending").await <= 5);
}

#[tokio::test]
async fn a_receiver_that_is_kept_but_not_used_gives_up_what_it_fetched_ahead() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().claim(std::time::Duration::from_secs(1)), 5).await;
    let (forgotten, other) = (queue.receiver(8), queue.receiver(1));
    assert_eq!(take(&forgotten, 1).await, [0]);
    assert_eq!(sorted(take(&other, 4).await), [1, 2, 3, 4]);
    other.close().await;
    queue.sender().send(5).await.unwrap();
    assert_eq!(take(&forgotten, 1).await, [5]);
}

#[test]
fn losing_its_runtime_is_a_failure_and_not_the_end_of_the_queue() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let fixture = runtime.block_on(Fixture::new());
    let receiver = runtime.block_on(fixture.filled(jobs(), 1)).receiver(1);
    drop(runtime);
    assert_eq!(failure(futures::executor::block_on(receiver.recv())), ErrorKind::NoServer);
}

/// Each pull is reported complete before its messages exist, as it is by a recent cluster. A
/// receiver that paused at each report would need minutes.
#[tokio::test]
async fn a_report_that_overtakes_its_deliveries_does_not_pause_the_receiver() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let subject = format!("$JS.API.CONSUMER.MSG.NEXT.{CONSUMER}");
    let mut pulls = fixture.client.subscribe(subject).await.unwrap();
    // The client cannot publish a status.
    let mut wire = TcpStream::connect(&fixture.server.url()["nats://".len()..]).unwrap();
    wire.set_nodelay(true).unwrap();
    wire.write_all(b"CONNECT {\"headers\":true,\"verbose\":false}\r\n").unwrap();
    let answer = async {
        while let Some(pull) = pulls.next().await {
            let report = "NATS/1.0 409 Batch Completed\r\n\r\n";
            let frame =
                format!("HPUB {} {1} {1}\r\n{report}\r\n", pull.reply.unwrap(), report.len());
            wire.write_all(frame.as_bytes()).unwrap();
            let request: Value = serde_json::from_slice(&pull.payload).unwrap();
            for _ in 0..request["batch"].as_u64().unwrap() {
                queue.sender().send(7).await.unwrap();
            }
        }
    };
    let receiver = queue.receiver(1);
    tokio::select! {
        jobs = soon(take(&receiver, 1000)) => assert_eq!(jobs, [7; 1000]),
        () = answer => panic!("the pulls ended"),
    }
}
