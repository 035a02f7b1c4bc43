//! The loops that a user of async-nats would write for the same guarantees.
//!
//! A send has an id, waits until it is stored, and tries again when refused. A worker checks the
//! version and the delivery count, renews its claim during slow work, and has its acknowledgement
//! confirmed. The failure paths that a race never takes are panics.

use crate::{Job, Load, NAME, share};
use async_nats::header::NATS_MESSAGE_ID;
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{self, AckKind, Message};
use async_nats::{Client, HeaderMap};
use bytes::Bytes;
use futures::StreamExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::sync::Semaphore;
use tokio::time::sleep;

/// How the worker loop is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// `for_each_concurrent` and `double_ack`, as the documentation of async-nats has it.
    Documented,
    /// The same, but confirming with a plain request, which spares a subscription per message.
    Requests,
    /// Requests, and a task for each message.
    Tasks,
}

pub async fn send(client: Client, load: Load, count: u64) {
    let (context, prefix) = (jetstream::new(client.clone()), client.new_inbox());
    let subject = async_nats::Subject::from(format!("handover.queue.{NAME}"));
    let shared = Arc::new((context, prefix, subject));
    share(load.concurrency, count, move |number| {
        let shared = Arc::clone(&shared);
        async move {
            let (context, prefix, subject) = &*shared;
            let payload = Bytes::from(serde_json::to_vec(&load.job(number)).unwrap());
            loop {
                let mut headers = HeaderMap::new();
                headers.insert("Handover-Version", "1");
                headers.insert(NATS_MESSAGE_ID, format!("{prefix}-{number}"));
                let sent = context.publish_with_headers(subject.clone(), headers, payload.clone());
                match sent.await.unwrap().await {
                    Ok(_) => break,
                    Err(_) => sleep(Duration::from_millis(1)).await,
                }
            }
        }
    })
    .await;
}

pub async fn consumer(client: &Client) -> PullConsumer {
    let context = jetstream::new(client.clone());
    context.get_consumer_from_stream("workers", format!("handover-queue-{NAME}")).await.unwrap()
}

/// The message stream of async-nats can stop pulling for good, so one that stalls is replaced. That
/// round is an outlier, which the median leaves out.
pub async fn work(client: Client, consumer: PullConsumer, style: Style, load: Load, count: u64) {
    let left = AtomicU64::new(count);
    let stall = || async {
        let mut before = None;
        while before.replace(left.load(Relaxed)) != Some(left.load(Relaxed)) {
            sleep(Duration::from_secs(2)).await;
        }
    };
    loop {
        tokio::select! {
            () = work_off(client.clone(), &consumer, style, load, &left) => return,
            () = stall() => eprintln!("a hand-written loop stalled, and starts again"),
        }
    }
}

async fn work_off(
    client: Client,
    consumer: &PullConsumer,
    style: Style,
    load: Load,
    left: &AtomicU64,
) {
    let limit = load.concurrency;
    // With batches of one, the stream now and then stalls until its pull expires.
    let messages = consumer.stream().max_messages_per_batch(limit.max(2)).messages().await.unwrap();
    let mut messages = messages.take(left.load(Relaxed) as usize).map(|message| {
        left.fetch_sub(1, Relaxed);
        message.unwrap()
    });
    if style != Style::Tasks {
        return messages
            .for_each_concurrent(limit, |each| handle(&client, each, style, load))
            .await;
    }
    let (places, client) = (Arc::new(Semaphore::new(limit)), Arc::new(client));
    while let Some(message) = messages.next().await {
        let (place, client) = (Arc::clone(&places).acquire_owned().await, Arc::clone(&client));
        tokio::spawn(async move {
            handle(&client, message, style, load).await;
            drop(place);
        });
    }
    drop(places.acquire_many(limit as u32).await);
}

async fn handle(client: &Client, message: Message, style: Style, load: Load) {
    let version = message.headers.as_ref().and_then(|headers| headers.get("Handover-Version"));
    assert_eq!(version.unwrap().as_str(), "1");
    assert!(message.info().unwrap().delivered <= 10);
    let job: Job = serde_json::from_slice(&message.payload).unwrap();
    let mut working = std::pin::pin!(load.work(&job));
    while tokio::time::timeout(Duration::from_secs(10), &mut working).await.is_err() {
        message.ack_with(AckKind::Progress).await.unwrap();
    }
    if style == Style::Documented {
        message.double_ack().await.unwrap();
    } else {
        client.request(message.reply.clone().unwrap(), Bytes::from_static(b"+ACK")).await.unwrap();
    }
}
