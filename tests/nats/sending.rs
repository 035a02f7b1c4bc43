//! Sending: storing, waiting for room, ids, and errors that hand the message back.

use crate::fixture::*;
use crate::server::lacks;
use futures::future::try_join_all;
use handover::channel::{ProduceError, Producer};
use handover::nats::{Error, ErrorKind};
use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

#[tokio::test]
async fn a_finished_send_survives_the_servers_death() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 50).await;
    fixture.server.kill();
    fixture.server.run();
    assert_eq!(take(&queue.receiver(8), 50).await, up_to(50));
}

#[tokio::test]
async fn a_full_queue_makes_a_send_wait_and_drops_nothing() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(2), 2).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    let mut send = pin!(sender.send(2));
    stays_pending(&mut send).await;
    let held = next(&receiver).await;
    stays_pending(&mut send).await;
    assert_eq!(held.ack().await.unwrap(), 0);
    soon(send).await.unwrap();
    assert_eq!(take(&receiver, 2).await, [1, 2]);
}

#[tokio::test]
async fn a_send_that_gives_up_on_a_full_queue_has_stored_nothing() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(1), 1).await;
    let sender = queue.sender();
    // This one has the turn to ask for room, and is not being polled.
    let mut first_in_line = Box::pin(sender.send(6));
    stays_pending(&mut first_in_line).await;
    let refused = soon(sender.try_send(7)).await.unwrap_err();
    assert_eq!((refused.kind(), refused.into_inner()), (ErrorKind::Full, 7));
    let late = soon(sender.send_timeout(8, A_WHILE)).await.unwrap_err();
    assert_eq!((late.kind(), late.into_inner()), (ErrorKind::Full, 8));
    let receiver = queue.receiver(1);
    assert_eq!(take(&receiver, 1).await, [0]);
    soon(first_in_line).await.unwrap();
    assert_eq!(take(&receiver, 1).await, [6]);
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn a_crowd_waiting_for_room_asks_as_one_and_all_get_through() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().capacity(4)).await;
    let (sender, receiver, start) = (queue.sender(), queue.receiver(4), Instant::now());
    let mut sends = pin!(try_join_all((0..200).map(|number| sender.send(number))));
    stays_pending(&mut sends).await;
    // One ask each, a quick run of them from the first in line, and then one per pause and one
    // each per second.
    let waited = start.elapsed();
    let allowed = 300 + waited.as_millis() as u64 / 25 + waited.as_secs() * 200;
    assert!(fixture.client.statistics().out_messages.load(Relaxed) < allowed);
    let (sent, received) = soon(async { tokio::join!(sends, take(&receiver, 200)) }).await;
    sent.unwrap();
    assert_eq!(sorted(received), up_to(200));
}

#[tokio::test]
async fn a_stream_limited_in_bytes_is_full_too() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<String>()).await;
    fixture.update_stream(&[("max_bytes", 1000), ("max_msg_size", 900)]).await;
    let sender = queue.sender();
    sender.send("x".repeat(600)).await.unwrap();
    assert_eq!(sender.try_send("y".repeat(600)).await.unwrap_err().kind(), ErrorKind::Full);
    assert_eq!(sender.send("z".repeat(950)).await.unwrap_err().kind(), ErrorKind::TooLarge);
}

#[tokio::test]
async fn a_job_that_an_empty_queue_could_not_hold_is_too_large() {
    if lacks(10) {
        return;
    }
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<String>().max_bytes(1000)).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    // Across the boundary, none may wait for room that cannot come.
    let mut stored = 0;
    for size in 840..900 {
        match soon(sender.send("x".repeat(size))).await {
            Ok(()) => stored += take(&receiver, 1).await.len(),
            Err(error) => assert_eq!(error.kind(), ErrorKind::TooLarge, "{error}"),
        }
    }
    assert!((1..60).contains(&stored), "{stored}");
    let error = soon(sender.send_after("x".repeat(1000), LONG)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
}

#[tokio::test]
async fn a_payload_over_the_limit_comes_back_and_the_connection_lives() {
    let fixture = Fixture::configured("max_payload: 4096").await;
    let queue = fixture.open(jobs::<String>()).await;
    // The second is over only with its headers.
    for size in [5000, 4090] {
        let error = soon(queue.sender().send("x".repeat(size))).await.unwrap_err();
        assert!(error.to_string().contains("4096"), "{error}");
        assert_eq!((error.kind(), error.into_inner().len()), (ErrorKind::TooLarge, size));
    }
    queue.sender().send("x".repeat(3900)).await.unwrap();
    assert_eq!(fixture.client.statistics().connects.load(Relaxed), 1);
}

#[tokio::test]
async fn a_message_that_is_not_json_comes_back_through_the_trait() {
    let fixture = Fixture::new().await;
    let producer: &dyn Producer<_> = &fixture.open(jobs()).await.sender();
    let grid = HashMap::from([((1, 2), 3)]);
    let Err(ProduceError::Failed(unsent, cause)) = producer.send(grid.clone()).await else {
        panic!("a key of JSON must be a string")
    };
    assert_eq!((unsent, cause.downcast::<Error>().unwrap().kind()), (grid, ErrorKind::Encode));
}

#[tokio::test]
async fn equal_messages_from_different_handles_are_all_stored() {
    let fixture = Fixture::new().await;
    fixture.filled(jobs(), 3).await;
    assert_eq!(fixture.filled(jobs(), 3).await.len().await.unwrap(), 6);
}

#[tokio::test]
async fn an_id_is_stored_once_within_the_window() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().capacity(1)).await;
    for number in 0..3 {
        soon(queue.sender().send_with_id(number, "same")).await.unwrap();
    }
    assert_eq!(take(&queue.receiver(1), 1).await, [0]);
    queue.sender().send_with_id(3, "same").await.unwrap();
    assert!(queue.is_empty().await.unwrap());

    for id in ["", " same", "a\r\nb", &"i".repeat(257)] {
        let error = queue.sender().send_with_id(4, id).await.unwrap_err();
        assert_eq!((error.kind(), error.into_inner()), (ErrorKind::InvalidId, 4));
    }
}

#[tokio::test]
async fn an_id_is_forgotten_after_the_window() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().duplicate_window(Duration::from_millis(100))).await;
    until(async || {
        queue.sender().send_with_id(7, "same").await.unwrap();
        queue.len().await.unwrap() == 2
    })
    .await;
}

#[tokio::test]
async fn a_restart_forgets_only_the_ids_of_acknowledged_messages() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    sender.send_with_id(0, "done").await.unwrap();
    let delivery = next(&receiver).await;
    receiver.close().await;
    delivery.ack().await.unwrap();
    sender.send_with_id(1, "waiting").await.unwrap();
    fixture.server.stop();
    fixture.server.run();
    sender.send_with_id(2, "done").await.unwrap();
    sender.send_with_id(3, "waiting").await.unwrap();
    assert_eq!(take(&queue.receiver(1), 2).await, [1, 2]);
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn a_waiting_send_that_is_not_polled_does_not_hold_up_the_next() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(1), 1).await;
    let sender = queue.sender();
    let (mut stalled, mut live) = (pin!(sender.send(1)), pin!(sender.send(2)));
    stays_pending(&mut stalled).await;
    stays_pending(&mut live).await;
    let receiver = queue.receiver(1);
    assert_eq!(take(&receiver, 1).await, [0]);
    let (sent, received) = soon(async { tokio::join!(live, take(&receiver, 1)) }).await;
    assert!(sent.is_ok() && received.len() == 1);
}
