//! The loops. Each passes the numbers below `count`, with some work for each, and returns their sum.

use crate::ends::{Capacity, ForTasks, Message};
use crate::support::work;
use crate::workloads::total;
use std::ops::Range;
use std::time::Duration;
use tokio::spawn;

/// Steps of work at each end of a message: about what it takes to parse a short line.
const WORK: u32 = 100;
/// The same, at a slow end.
const SLOW: u32 = 1500;

/// One of `parts` equal shares of the numbers below `count`.
fn share(part: u64, parts: u64, count: u64) -> Range<u64> {
    part * (count / parts)..(part + 1) * (count / parts)
}

async fn produce<P: ForTasks<u64>>(mut sender: P::Sender, numbers: Range<u64>, steps: u32) {
    for number in numbers {
        work(steps);
        assert!(P::send(&mut sender, number).await);
    }
}

async fn consume<T: Message, P: ForTasks<T>>(mut receiver: P::Receiver, steps: u32) -> u64 {
    let mut sum = 0;
    while let Some(message) = P::recv(&mut receiver).await {
        work(steps);
        sum += message.number();
    }
    sum
}

async fn forward<P: ForTasks<u64>>(mut input: P::Receiver, mut output: P::Sender) {
    while let Some(number) = P::recv(&mut input).await {
        work(WORK);
        assert!(P::send(&mut output, number).await);
    }
}

/// A `select!` over four channels, of which `busy` have a sender at work.
pub async fn select<P: ForTasks<u64>>(capacity: Capacity, count: u64, busy: u64) -> u64 {
    let channels = [(); 4].map(|()| P::open(capacity));
    for (part, (sender, _)) in (0..busy).zip(&channels) {
        spawn(produce::<P>(sender.clone(), share(part, busy, count), WORK));
    }
    let [(_a, mut a), (_b, mut b), (_c, mut c), (_d, mut d)] = channels;
    let mut sum = 0;
    for _ in 0..count {
        sum += tokio::select! {
            Some(number) = P::recv(&mut a) => number,
            Some(number) = P::recv(&mut b) => number,
            Some(number) = P::recv(&mut c) => number,
            Some(number) = P::recv(&mut d) => number,
        };
        work(WORK);
    }
    sum
}

/// The oneshot that goes with a channel.
pub trait Oneshot: 'static {
    type Sender: Send + Unpin;

    fn open() -> (Self::Sender, impl Future<Output = Result<u64, impl std::fmt::Debug>> + Send);
    fn send(sender: Self::Sender, number: u64) -> bool;
}

macro_rules! oneshot {
    ($name:ident, $($module:ident)::+) => {
        pub struct $name;

        impl Oneshot for $name {
            type Sender = $($module)::+::Sender<u64>;

            #[inline]
            fn open()
            -> (Self::Sender, impl Future<Output = Result<u64, impl std::fmt::Debug>> + Send) {
                $($module)::+::channel()
            }

            #[inline]
            fn send(sender: Self::Sender, number: u64) -> bool {
                sender.send(number).is_ok()
            }
        }
    };
}

oneshot!(Ours, handover::channel::oneshot);
oneshot!(OursSync, handover::sync::oneshot);
oneshot!(Theirs, tokio::sync::oneshot);

pub struct Request<R: Oneshot>(u64, Option<R::Sender>);

impl<R: Oneshot> Message for Request<R> {
    fn new(number: u64) -> Self {
        Self(number, None)
    }

    fn number(&self) -> u64 {
        self.0
    }
}

/// A task that owns a table, and answers `clients` through oneshots.
pub async fn state<P: ForTasks<Request<R>>, R: Oneshot>(
    capacity: Capacity,
    count: u64,
    clients: u64,
) -> u64 {
    let (requests, mut inbox) = P::open(capacity);
    spawn(async move {
        let mut table = std::collections::HashMap::new();
        while let Some(Request(number, Some(reply))) = P::recv(&mut inbox).await {
            *table.entry(number % 512).or_insert(0u64) += 1;
            work(WORK);
            assert!(R::send(reply, number));
        }
    });
    let client = |part| {
        let mut requests = requests.clone();
        spawn(async move {
            let mut sum = 0;
            for number in share(part, clients, count) {
                work(WORK);
                let (reply, answer) = R::open();
                assert!(P::send(&mut requests, Request(number, Some(reply))).await);
                sum += answer.await.expect("an answer");
            }
            sum
        })
    };
    let clients = (0..clients).map(client).collect();
    total(clients).await
}

/// A frame on the heap.
impl Message for Vec<u64> {
    fn new(number: u64) -> Self {
        vec![number; 12]
    }

    fn number(&self) -> u64 {
        self[11]
    }
}

/// One task feeds 200 connections in turn.
pub async fn fan_out<P: ForTasks<Vec<u64>>>(capacity: Capacity, count: u64) -> u64 {
    let connect = |_| {
        let (sender, receiver) = P::open(capacity);
        (sender, spawn(consume::<_, P>(receiver, WORK)))
    };
    let (mut senders, connections): (Vec<_>, Vec<_>) = (0..200).map(connect).unzip();
    for (number, connection) in (0..count).zip((0..senders.len()).cycle()) {
        work(WORK);
        assert!(P::send(&mut senders[connection], Message::new(number)).await);
    }
    drop(senders);
    total(connections).await
}

/// 100 pairs, each with one message going back and forth.
pub async fn ping_pong<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    const PAIRS: u64 = 100;
    let pair = |part| {
        let ((mut ping, pinged), (pong, mut ponged)) = (P::open(capacity), P::open(capacity));
        spawn(forward::<P>(pinged, pong));
        spawn(async move {
            let mut sum = 0;
            for number in share(part, PAIRS, count) {
                work(WORK);
                assert!(P::send(&mut ping, number).await);
                sum += P::recv(&mut ponged).await.expect("an echo");
            }
            sum
        })
    };
    total((0..PAIRS).map(pair).collect()).await
}

/// A source, three stages and a sink.
pub async fn stages<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (first, mut last) = P::open(capacity);
    for _ in 0..3 {
        let (output, next) = P::open(capacity);
        spawn(forward::<P>(std::mem::replace(&mut last, next), output));
    }
    spawn(produce::<P>(first, 0..count, WORK));
    consume::<_, P>(last, WORK).await
}

/// Senders and one receiver, and the steps of work at each end.
#[derive(Clone, Copy)]
pub struct Flow {
    senders: u64,
    sending: u32,
    receiving: u32,
}

pub const FAN_IN: Flow = Flow { senders: 200, sending: WORK, receiving: WORK };
pub const SLOW_SENDER: Flow = Flow { senders: 1, sending: SLOW, receiving: WORK };
pub const SLOW_RECEIVER: Flow = Flow { senders: 4, sending: WORK, receiving: SLOW };

pub async fn flow<P: ForTasks<u64>>(capacity: Capacity, count: u64, flow: Flow) -> u64 {
    let (sender, receiver) = P::open(capacity);
    for part in 0..flow.senders {
        spawn(produce::<P>(sender.clone(), share(part, flow.senders, count), flow.sending));
    }
    drop(sender);
    consume::<_, P>(receiver, flow.receiving).await
}

/// A `timeout` round each receive.
pub async fn timeouts<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (sender, mut receiver) = P::open(capacity);
    spawn(produce::<P>(sender, 0..count, WORK));
    let mut sum = 0;
    while let Ok(Some(number)) =
        tokio::time::timeout(Duration::from_secs(30), P::recv(&mut receiver)).await
    {
        work(WORK);
        sum += number;
    }
    sum
}

/// Eight connections. Each has a reader, which passes requests to its writer, and a client, which
/// keeps a burst of them in flight.
#[cfg(unix)]
pub async fn sockets<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader, BufStream, BufWriter};

    const CONNECTIONS: u64 = 8;
    const BURST: u64 = 20;
    let connect = |part| {
        let (client, server) = tokio::net::UnixStream::pair().expect("a pair of sockets");
        let ((reading, writing), (mut sender, mut receiver)) =
            (server.into_split(), P::open(capacity));
        spawn(async move {
            let mut reading = BufReader::new(reading);
            while let Ok(number) = reading.read_u64().await {
                work(WORK);
                assert!(P::send(&mut sender, number).await);
            }
        });
        spawn(async move {
            let mut writing = BufWriter::new(writing);
            while let Some(number) = P::recv(&mut receiver).await {
                writing.write_u64(number).await.expect("the client is there");
                if number % BURST == BURST - 1 {
                    writing.flush().await.expect("the client is there");
                }
            }
        });
        spawn(async move {
            let (mut client, mut sum) = (BufStream::new(client), 0);
            for first in share(part, CONNECTIONS, count).step_by(BURST as usize) {
                for number in first..first + BURST {
                    client.write_u64(number).await.expect("the server is there");
                }
                client.flush().await.expect("the server is there");
                for _ in 0..BURST {
                    sum += client.read_u64().await.expect("an echo");
                }
            }
            sum
        })
    };
    total((0..CONNECTIONS).map(connect).collect()).await
}

/// A channel for each request, which carries two messages from a new task.
pub async fn short_lived<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let mut sum = 0;
    for first in (0..count).step_by(2) {
        let (sender, receiver) = P::open(capacity);
        spawn(produce::<P>(sender, first..first + 2, WORK));
        sum += consume::<_, P>(receiver, WORK).await;
    }
    sum
}

/// A dispatcher deals requests to eight workers, whose results meet in one channel.
pub async fn scatter<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (results, gathered) = P::open(capacity);
    let mut workers = [(); 8].map(|()| {
        let (worker, requests) = P::open(capacity);
        spawn(forward::<P>(requests, results.clone()));
        worker
    });
    drop(results);
    spawn(async move {
        for number in 0..count {
            work(WORK);
            assert!(P::send(&mut workers[number as usize % 8], number).await);
        }
    });
    consume::<_, P>(gathered, WORK).await
}

/// A collector of eight tasks' metrics, which also flushes on a timer.
pub async fn ticking<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (sender, mut receiver) = P::open(capacity);
    for part in 0..8 {
        spawn(produce::<P>(sender.clone(), share(part, 8, count), 4 * WORK));
    }
    drop(sender);
    let (mut flushes, mut sum) = (tokio::time::interval(Duration::from_millis(1)), 0);
    loop {
        tokio::select! {
            number = P::recv(&mut receiver) => match number {
                Some(number) => sum += number,
                None => return sum,
            },
            _ = flushes.tick() => work(10 * WORK),
        }
    }
}

/// Sixteen tasks log heap messages, each in bursts of one to seven between which it yields.
pub async fn bursts<P: ForTasks<Vec<u64>>>(capacity: Capacity, count: u64) -> u64 {
    let (sender, receiver) = P::open(capacity);
    for part in 0..16 {
        let mut sender = sender.clone();
        spawn(async move {
            for number in share(part, 16, count) {
                work(WORK);
                assert!(P::send(&mut sender, Message::new(number)).await);
                if number % (1 + part % 7) == 0 {
                    tokio::task::yield_now().await;
                }
            }
        });
    }
    drop(sender);
    consume::<_, P>(receiver, WORK).await
}
