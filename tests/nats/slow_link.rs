//! A link that takes longer over a job than a server takes to answer.

use crate::fixture::*;
use crate::proxy::{FAST, Proxy};
use futures::future::try_join_all;
use handover::channel::Delivery;
use handover::nats::Queue;
use std::time::Duration;

const MEGABYTE: u32 = 1_000_000;

#[tokio::test]
async fn sends_that_queue_for_longer_than_the_timeout_each_go_up_once() {
    let fixture = Fixture::new().await;
    let proxy = Proxy::new(&fixture.server, MEGABYTE, FAST);
    let client = proxy.connect().await;
    // Two queues share the backlog, and the second has all its sends behind the first's.
    let open = |name| Queue::builder(name).timeout(Duration::from_secs(12)).open(&client);
    let queues = [open("first").await.unwrap(), open("second").await.unwrap()];
    let senders = queues.each_ref().map(Queue::sender);
    let sends = (0..16).map(|number| senders[number / 14].send(large_job()));
    soon(try_join_all(sends)).await.unwrap();
    assert_eq!((queues[0].len().await.unwrap(), queues[1].len().await.unwrap()), (14, 2));
    assert!(proxy.uploaded() < 17 * large_job().len(), "{} bytes went up", proxy.uploaded());
}

#[tokio::test]
async fn one_send_that_takes_many_seconds_goes_up_once() {
    let fixture = Fixture::new().await;
    let proxy = Proxy::new(&fixture.server, MEGABYTE / 8, FAST);
    let queue = jobs().timeout(LONG).open(&proxy.connect().await).await.unwrap();
    soon(queue.sender().send(large_job())).await.unwrap();
    assert_eq!(queue.len().await.unwrap(), 1);
    assert!(proxy.uploaded() < 2 * large_job().len(), "{} bytes went up", proxy.uploaded());
}

#[tokio::test]
async fn a_pull_whose_jobs_are_on_their_way_is_not_made_again() {
    let fixture = Fixture::new().await;
    let sender = fixture.open(jobs()).await.sender();
    for _ in 0..4 {
        sender.send(large_job()).await.unwrap();
    }
    let proxy = Proxy::new(&fixture.server, FAST, MEGABYTE / 5);
    let queue = jobs::<String>().open(&proxy.connect().await).await.unwrap();
    let receiver = queue.receiver(1);
    let job = next(&receiver).await;
    assert_eq!((job.len(), Delivery::attempt(&job)), (large_job().len(), 1));
    assert_eq!(fixture.consumer_count("num_ack_pending").await, 1);
}
