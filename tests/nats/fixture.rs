//! What the tests share: a server with a client, and ways to look at it from outside.

use crate::server::Server;
use crate::support::PATIENCE;
use async_nats::{Client, HeaderMap};
use handover::channel::{ConsumeError, Delivery};
use handover::nats::{DeadLetter, Error, ErrorKind, Queue, QueueBuilder, Receiver};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::net::TcpStream;
use std::time::Duration;

/// A claim that does not lapse during a test, so that only an explicit return can explain a
/// redelivery.
pub const LONG: Duration = Duration::from_secs(3600);

/// How long to watch for something that must not happen, and the timeout of calls that must fail.
pub const A_WHILE: Duration = Duration::from_millis(300);

pub const STREAM: &str = "handover-queue-jobs";
pub const DEAD_STREAM: &str = "handover-dead-jobs";
pub const CONSUMER: &str = "handover-queue-jobs.workers";

pub struct Fixture {
    pub server: Server,
    pub client: Client,
}

impl Fixture {
    pub async fn new() -> Self {
        Self::configured("").await
    }

    pub async fn configured(configuration: &str) -> Self {
        let mut server = Server::configured(configuration);
        server.run();
        Self { client: server.connect().await, server }
    }

    /// The queue `jobs`, holding the numbers up to `count`.
    pub async fn filled(&self, builder: QueueBuilder<u32>, count: u32) -> Queue<u32> {
        let queue = self.open(builder).await;
        for number in 0..count {
            queue.sender().send(number).await.unwrap();
        }
        queue
    }

    pub async fn open<T>(&self, builder: QueueBuilder<T>) -> Queue<T> {
        builder.open(&self.client).await.unwrap()
    }

    /// A handle on `jobs` with a short timeout. On a busy machine opening it may take several tries.
    pub async fn impatient(&self) -> Queue<u32> {
        self.open(jobs::<u32>()).await;
        let mut opened = None;
        until(async || {
            opened = jobs().timeout(A_WHILE).open(&self.client).await.ok();
            opened.is_some()
        })
        .await;
        opened.unwrap()
    }

    /// Calls the JetStream API as an operator would.
    pub async fn api(&self, call: &str, target: &str, body: Value) -> Value {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let answer = self.client.request(format!("$JS.API.{call}.{target}"), body.into()).await;
        let answer: Value = serde_json::from_slice(&answer.unwrap().payload).unwrap();
        assert!(answer["error"].is_null(), "{answer}");
        answer
    }

    /// Changes these settings of the queue's stream, as an operator would.
    pub async fn update_stream(&self, changes: &[(&str, u64)]) {
        let mut settings = self.api("STREAM.INFO", STREAM, Value::Null).await["config"].take();
        changes.iter().for_each(|&(name, value)| settings[name] = value.into());
        self.api("STREAM.UPDATE", STREAM, settings).await;
    }

    /// A number from the consumer's state, such as `num_ack_pending`.
    pub async fn consumer_count(&self, name: &str) -> u64 {
        self.api("CONSUMER.INFO", CONSUMER, Value::Null).await[name].as_u64().unwrap()
    }

    /// Stores a message as another program would.
    pub async fn publish(&self, subject: &str, headers: &[(&str, &str)], payload: &[u8]) {
        let mut map = HeaderMap::new();
        headers.iter().for_each(|&(name, value)| map.insert(name, value));
        let sent =
            self.client.request_with_headers(subject.to_owned(), map, payload.to_vec().into());
        let answer: Value = serde_json::from_slice(&sent.await.unwrap().payload).unwrap();
        assert!(answer["error"].is_null(), "{answer}");
    }

    /// Stores a message with any bytes for its `headers`, as a client without checks would.
    pub fn publish_raw(&self, subject: &str, headers: &[u8], payload: &[u8]) {
        let mut wire = TcpStream::connect(self.server.address()).unwrap();
        wire.set_read_timeout(Some(PATIENCE)).unwrap();
        let (head, all) = (headers.len(), headers.len() + payload.len());
        let start = format!(
            "CONNECT {{\"headers\":true,\"verbose\":false}}\r\nSUB raw 1\r\nHPUB {subject} raw {head} {all}\r\n"
        );
        wire.write_all(&[start.as_bytes(), headers, payload, b"\r\n"].concat()).unwrap();
        let mut lines = BufReader::new(wire).lines().map(Result::unwrap);
        let answer = lines.find(|line| line.starts_with('{')).unwrap();
        assert!(!answer.contains("error"), "{answer}");
    }

    /// How many connections the client has made.
    pub fn connections(&self) -> u64 {
        self.client.statistics().connects.load(std::sync::atomic::Ordering::Relaxed)
    }
}

/// The waiting, active, delayed and dead jobs.
pub async fn counts<T>(queue: &Queue<T>) -> [u64; 4] {
    let counts = queue.counts().await.unwrap();
    [counts.waiting, counts.active, counts.delayed, counts.dead]
}

/// A job that is too large to go through JetStream's API within the default `max_payload`.
pub fn large_job() -> String {
    "x".repeat(900_000)
}

/// The queue that most tests use.
pub fn jobs<T>() -> QueueBuilder<T> {
    Queue::builder("jobs").claim(LONG).retry_delay(Duration::ZERO)
}

/// What this thread logs while it awaits `future`.
pub async fn logged(future: impl Future) -> String {
    // While there is only one subscriber, tracing switches an event off for all threads if the first
    // thread to reach it has none.
    let _second = tracing::Dispatch::new(tracing_subscriber::registry());
    let (mut log, mut said) = (tempfile::tempfile().unwrap(), String::new());
    let subscriber = tracing_subscriber::fmt().with_writer(log.try_clone().unwrap()).finish();
    let _listening = tracing::subscriber::set_default(subscriber);
    future.await;
    log.rewind().and_then(|()| log.read_to_string(&mut said)).unwrap();
    said
}

/// Fails the test if `future` hangs.
pub async fn soon<F: Future>(future: F) -> F::Output {
    tokio::time::timeout(PATIENCE, future).await.expect("the test hung")
}

/// Fails the test if `future` finishes within [`A_WHILE`].
pub async fn stays_pending(future: impl Future) {
    assert!(tokio::time::timeout(A_WHILE, future).await.is_err(), "it should have kept waiting");
}

pub async fn until(mut condition: impl AsyncFnMut() -> bool) {
    soon(async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub async fn next<T: DeserializeOwned>(receiver: &Receiver<T>) -> Delivery<T> {
    soon(receiver.recv()).await.unwrap()
}

/// Receives and acknowledges `count` messages.
pub async fn take<T: DeserializeOwned>(receiver: &Receiver<T>, count: usize) -> Vec<T> {
    let mut messages = Vec::new();
    for _ in 0..count {
        messages.push(next(receiver).await.ack().await.unwrap());
    }
    messages
}

/// Works until the queue is empty, and returns the jobs done.
pub async fn finish(queue: &Queue<u32>) -> BTreeSet<u32> {
    let (receiver, mut done) = (queue.receiver(8), BTreeSet::new());
    let work = async {
        loop {
            let job = receiver.recv().await.unwrap();
            done.insert(*job);
            job.ack().await.unwrap();
        }
    };
    tokio::select! {
        () = work => {}
        () = until(async || queue.is_empty().await.unwrap()) => {}
    }
    done
}

/// Runs a receive that must find nothing until the queue is empty, and returns the dead letters.
pub async fn buried<T: DeserializeOwned>(queue: &Queue<T>) -> Vec<DeadLetter> {
    let receiver = queue.receiver(1);
    tokio::select! {
        _ = receiver.recv() => panic!("nothing should have been delivered"),
        () = until(async || queue.is_empty().await.unwrap()) => {}
    }
    receiver.close().await;
    queue.dead_letters(usize::MAX).await.unwrap()
}

/// The one dead letter that the queue must have.
pub async fn only_letter<T>(queue: &Queue<T>) -> DeadLetter {
    let [letter] = queue.dead_letters(9).await.unwrap().try_into().unwrap();
    letter
}

pub fn failure<T>(outcome: Result<Delivery<T>, ConsumeError>) -> ErrorKind {
    match outcome {
        Err(ConsumeError::Failed(cause)) => cause.downcast::<Error>().unwrap().kind(),
        _ => panic!("the receive should have failed"),
    }
}

pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

pub fn up_to(count: u32) -> Vec<u32> {
    (0..count).collect()
}
