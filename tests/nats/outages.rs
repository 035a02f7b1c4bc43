//! A server that stops, stalls or comes back.

use crate::fixture::*;
use crate::proxy::{FAST, Proxy};
use async_nats::connection::State;
use handover::nats::{Error, ErrorKind};
use std::pin::pin;

async fn stop(fixture: &mut Fixture) {
    fixture.server.stop();
    until(async || fixture.client.connection_state() != State::Connected).await;
}

#[tokio::test]
async fn with_no_server_every_call_says_so_and_nothing_is_sent_later() {
    let mut fixture = Fixture::new().await;
    let (patient, queue) = (fixture.filled(jobs(), 1).await, fixture.impatient().await);
    let receiver = queue.receiver(1);
    let held = next(&receiver).await;
    stop(&mut fixture).await;

    let error = soon(queue.sender().send(7)).await.unwrap_err();
    assert!(error.to_string().contains("no NATS server for queue `jobs`"), "{error}");
    assert_eq!((error.kind(), error.into_inner()), (ErrorKind::NoServer, 7));
    assert_eq!(failure(soon(receiver.recv()).await), ErrorKind::NoServer);
    let error = soon(held.ack()).await.unwrap_err();
    assert_eq!(error.downcast::<Error>().unwrap().kind(), ErrorKind::NoServer);
    let error = soon(jobs::<u32>().timeout(A_WHILE).open(&fixture.client)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoServer);
    soon(queue.receiver(1).close()).await;

    fixture.server.run();
    patient.sender().send(8).await.unwrap();
    assert_eq!(patient.len().await.unwrap(), 2);
    // A failure that was meant for an earlier receive may still be waiting.
    let delivery = soon(async {
        loop {
            if let Ok(delivery) = receiver.recv().await {
                break delivery;
            }
        }
    });
    assert!([0, 8].contains(&*delivery.await));
}

#[tokio::test]
async fn sends_receives_and_acknowledgements_wait_through_a_restart() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 1).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(2));
    let held = next(&receiver).await;
    stop(&mut fixture).await;
    let mut calls = pin!(async { tokio::join!(held.ack(), sender.send(1), take(&receiver, 1)) });
    stays_pending(&mut calls).await;
    fixture.server.run();
    let (acknowledged, sent, received) = soon(calls).await;
    assert_eq!((acknowledged.unwrap(), sent.unwrap(), received), (0, (), vec![1]));
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn a_pull_lost_in_a_restart_too_quick_to_notice_is_made_again() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let receiver = queue.receiver(1);
    let mut receive = pin!(receiver.recv());
    stays_pending(&mut receive).await;
    // This blocks the client's thread, so no check sees it disconnected.
    fixture.server.kill();
    fixture.server.run();
    let other = jobs().open(&fixture.server.connect().await).await.unwrap();
    other.sender().send(7).await.unwrap();
    assert_eq!(*soon(receive).await.unwrap(), 7);
}

#[tokio::test]
async fn a_send_whose_answer_is_lost_is_repeated_and_stored_once() {
    let fixture = Fixture::new().await;
    let (proxy, direct) =
        (Proxy::new(&fixture.server, FAST, FAST), fixture.open(jobs::<u32>()).await);
    let sender = jobs().open(&proxy.connect().await).await.unwrap().sender();
    proxy.mute();
    let (sent, ()) = tokio::join!(soon(sender.send(7)), async {
        until(async || direct.len().await.unwrap() == 1).await;
        proxy.cut();
    });
    sent.unwrap();
    assert_eq!(direct.len().await.unwrap(), 1);
}

#[tokio::test]
async fn a_server_that_stalls_counts_as_none() {
    let fixture = Fixture::new().await;
    let queue = fixture.impatient().await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    fixture.server.stall();
    let (sent, received) = soon(async { tokio::join!(sender.send(7), receiver.recv()) }).await;
    assert_eq!(sent.unwrap_err().kind(), ErrorKind::NoServer);
    assert_eq!(failure(received), ErrorKind::NoServer);
    soon(receiver.close()).await;
}

#[tokio::test]
async fn sends_that_wait_for_room_come_back_when_the_server_goes() {
    let mut fixture = Fixture::new().await;
    fixture.filled(jobs().capacity(1), 1).await;
    let sender = fixture.impatient().await.sender();
    // One after another, their timeouts would add up to more than the test's.
    let mut sends = pin!(futures::future::join_all((0..300).map(|number| sender.send(number))));
    stays_pending(&mut sends).await;
    fixture.server.stop();
    let unsent = soon(sends).await.into_iter().map(|outcome| outcome.unwrap_err().into_inner());
    assert_eq!(unsent.collect::<Vec<_>>(), up_to(300));
}

#[tokio::test]
async fn a_server_that_comes_back_without_jetstream_is_reported() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.impatient().await;
    stop(&mut fixture).await;
    fixture.server.jetstream = false;
    fixture.server.run();
    until(async || !fixture.client.server_info().jetstream).await;
    let error = soon(queue.sender().send(7)).await.unwrap_err();
    assert_eq!((error.kind(), error.into_inner()), (ErrorKind::JetStreamOff, 7));
    assert_eq!(failure(soon(queue.receiver(1).recv()).await), ErrorKind::JetStreamOff);
}

#[tokio::test]
async fn a_client_that_was_shut_down_counts_as_no_server() {
    let fixture = Fixture::new().await;
    let queue = fixture.impatient().await;
    let receiver = queue.receiver(1);
    stays_pending(receiver.recv()).await;
    fixture.client.drain().await.unwrap();
    assert_eq!(failure(soon(receiver.recv()).await), ErrorKind::NoServer);
    assert_eq!(soon(queue.sender().send(7)).await.unwrap_err().kind(), ErrorKind::NoServer);
}
