//! Seeded programs of senders and one reader, on a paused clock.
//!
//! The order of tasks within an instant is free, so a program is built to make it not matter:
//! messages fall due and readers rest at even milliseconds, and deadlines are at odd ones. What must
//! then agree is when each receipt and each timeout happens, and what arrives from each sender.

use crate::either::{ENDLESS, Maker, Receiver, Sender};
use crate::support::{Rng, scaled, watchdog};
use crate::{PLACES, Place};
use futures::StreamExt;
use futures::future::select_all;
use std::sync::Mutex;
use std::time::Duration;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

/// A message is its sender's number times this, plus its own.
const SENDER: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
enum Sending {
    Plain,
    Reserving,
    /// Cancels the send at each deadline, and makes it again.
    Retrying,
}

#[derive(Clone, Copy, Debug)]
enum Reading {
    Plain,
    Batches,
    Timeouts,
    /// A `select!` with idle channels and a ticking timer.
    Select {
        biased: bool,
    },
    /// A `select!` over a channel for each sender.
    Merge,
    Stream,
    Chunks,
    Buffered,
    Unordered,
    Concurrent,
}

const READINGS: &[Reading] = &[
    Reading::Plain,
    Reading::Batches,
    Reading::Timeouts,
    Reading::Select { biased: true },
    Reading::Select { biased: false },
    Reading::Merge,
    Reading::Stream,
    Reading::Chunks,
    Reading::Buffered,
    Reading::Unordered,
    Reading::Concurrent,
];

#[derive(Clone, Debug)]
struct Program {
    place: Place,
    capacity: usize,
    /// For each sender, its way of sending and its bursts: when each falls due, and its size.
    senders: Vec<(Sending, Vec<(u64, usize)>)>,
    reading: Reading,
    /// The reader rests for two milliseconds after this many messages.
    stint: usize,
    /// The batch or the concurrency, for a reading that has one.
    width: usize,
}

impl Program {
    fn generate(rng: &mut Rng) -> Self {
        let sender = |rng: &mut Rng| {
            let mut due = 0;
            let bursts = (0..rng.below(5)).map(|_| {
                due += 2 * rng.below(6) as u64;
                (due, rng.pick(&[1, 2, 17, 127, 129, 400]))
            });
            let bursts = bursts.collect();
            (rng.pick(&[Sending::Plain, Sending::Reserving, Sending::Retrying]), bursts)
        };
        Self {
            place: rng.pick(&PLACES),
            capacity: rng.pick(&[1, 2, 16, 100, ENDLESS]),
            senders: (0..=rng.below(5)).map(|_| sender(rng)).collect(),
            reading: rng.pick(READINGS),
            stint: rng.pick(&[3, 50, 300, usize::MAX]),
            width: rng.pick(&[1, 4, 16, 200]),
        }
    }

    async fn run(self, maker: Maker) -> Log {
        let reader = Reader { start: Instant::now(), stint: self.stint, log: Mutex::default() };
        let channels = if matches!(self.reading, Reading::Merge) { self.senders.len() } else { 1 };
        let (senders, receivers): (Vec<_>, Vec<_>) =
            (0..channels).map(|_| maker.channel(self.capacity)).unzip();
        for (number, (sending, bursts)) in self.senders.iter().cloned().enumerate() {
            let sender = senders[number % channels].clone();
            tokio::spawn(send(sender, number, sending, bursts, reader.start));
        }
        drop(senders);
        reader.read(&self, maker, receivers).await;
        let mut log = reader.log.into_inner().unwrap();
        log.end = reader.start.elapsed();
        log
    }
}

/// The first odd millisecond that is still to come.
fn deadline(start: Instant) -> Instant {
    start + Duration::from_millis((start.elapsed().as_millis() as u64 + 1) | 1)
}

async fn send(to: Sender, number: usize, how: Sending, bursts: Vec<(u64, usize)>, start: Instant) {
    let mut messages = number * SENDER..;
    for (due, size) in bursts {
        sleep_until(start + Duration::from_millis(due)).await;
        for message in messages.by_ref().take(size) {
            assert!(match how {
                Sending::Plain => to.send(message).await,
                Sending::Reserving => to.reserve_and_send(message).await,
                Sending::Retrying => loop {
                    if let Ok(sent) = timeout_at(deadline(start), to.send(message)).await {
                        break sent;
                    }
                },
            });
        }
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
struct Log {
    /// In the order of arrival.
    messages: Vec<usize>,
    receipts: Vec<Duration>,
    timeouts: Vec<Duration>,
    end: Duration,
}

struct Reader {
    start: Instant,
    stint: usize,
    log: Mutex<Log>,
}

impl Reader {
    fn note(&self, message: usize) -> impl Future<Output = ()> + use<> {
        let mut log = self.log.lock().unwrap();
        log.messages.push(message);
        log.receipts.push(self.start.elapsed());
        let rest = log.messages.len().is_multiple_of(self.stint);
        let rest = rest.then(|| sleep(Duration::from_millis(2)));
        async {
            if let Some(rest) = rest {
                rest.await;
            }
        }
    }

    fn note_timeout(&self) {
        self.log.lock().unwrap().timeouts.push(self.start.elapsed());
    }

    async fn read(&self, program: &Program, maker: Maker, mut receivers: Vec<Receiver>) {
        let (width, receiver) = (program.width, &mut receivers[0]);
        let note = |message| self.note(message);
        match program.reading {
            Reading::Plain => {
                while let Some(message) = receiver.recv().await {
                    note(message).await;
                }
            }
            Reading::Batches => {
                let mut batch = Vec::new();
                while receiver.recv_many(&mut batch, width).await > 0 {
                    futures::stream::iter(batch.drain(..)).for_each(note).await;
                }
            }
            Reading::Timeouts => loop {
                match timeout_at(deadline(self.start), receiver.recv()).await {
                    Ok(Some(message)) => note(message).await,
                    Ok(None) => break,
                    Err(_) => self.note_timeout(),
                }
            },
            Reading::Select { biased } => self.select(maker, receiver, biased).await,
            Reading::Merge => {
                while !receivers.is_empty() {
                    let receives = receivers.iter_mut().map(|it| Box::pin(it.recv()));
                    let (message, index, others) = select_all(receives).await;
                    drop(others);
                    match message {
                        Some(message) => note(message).await,
                        None => drop(receivers.remove(index)),
                    }
                }
            }
            Reading::Stream => receiver.for_each(note).await,
            Reading::Chunks => {
                receiver.ready_chunks(width).flat_map(futures::stream::iter).for_each(note).await
            }
            Reading::Buffered => {
                receiver.map(std::future::ready).buffered(width).for_each(note).await
            }
            Reading::Unordered => receiver.map(note).buffer_unordered(width).collect().await,
            Reading::Concurrent => receiver.for_each_concurrent(width, note).await,
        }
    }

    async fn select(&self, maker: Maker, busy: &mut Receiver, biased: bool) {
        let [(_a, mut left), (_b, mut right)] = [1, ENDLESS].map(|room| maker.channel(room));
        loop {
            let tick = sleep_until(deadline(self.start));
            let message = if biased {
                tokio::select! {
                    biased;
                    _ = left.recv() => panic!("nothing was sent"),
                    _ = right.next() => panic!("nothing was sent"),
                    message = busy.recv() => Some(message),
                    () = tick => None,
                }
            } else {
                tokio::select! {
                    _ = left.recv() => panic!("nothing was sent"),
                    _ = right.next() => panic!("nothing was sent"),
                    message = busy.recv() => Some(message),
                    () = tick => None,
                }
            };
            match message {
                Some(Some(message)) => self.note(message).await,
                Some(None) => break,
                None => self.note_timeout(),
            }
        }
    }
}

fn for_each_program(count: usize, check: fn(&Program)) {
    watchdog(move || {
        for seed in 0..scaled(count) as u64 {
            let program = Program::generate(&mut Rng::new(seed));
            println!("seed {seed}: {program:?}");
            check(&program);
        }
    });
}

#[test]
fn programs_agree_with_tokio() {
    for_each_program(400, |program| {
        let [ours, theirs] = [Maker::Ours, Maker::Tokio].map(|maker| {
            let mut log = program.place.run(program.clone().run(maker));
            // Stable, so each sender's order stays.
            log.messages.sort_by_key(|message| message / SENDER);
            log
        });
        assert!(ours.messages == theirs.messages, "other messages arrived");
        assert!(ours.receipts == theirs.receipts, "messages arrived at other times");
        assert_eq!((ours.timeouts, ours.end), (theirs.timeouts, theirs.end));
    });
}

/// Each run inherits a thread on which all the earlier ones have waited.
#[test]
fn program_runs_the_same_way_every_time() {
    for_each_program(100, |program| {
        // That `select!` draws lots.
        if !matches!(program.reading, Reading::Select { biased: false }) {
            let run = || program.place.run(program.clone().run(Maker::Ours));
            let first = run();
            assert!((0..3).all(|_| run() == first), "the runs differ");
        }
    });
}
