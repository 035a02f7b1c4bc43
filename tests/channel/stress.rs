//! Threads making every call at random and cancelling at random, with each message accounted for.
//!
//! `STRESS=100 cargo test --release --test channel stress` runs a hundred times as long.

use crate::calls::{BLOCKS, RECEIVES, TRANSMITS, each};
use crate::flavour::{ALL, Flavour, RENDEZVOUS};
use crate::support::{Rng, Task, eventually, scaled};
use futures::StreamExt;
use futures::executor::block_on;
use handover::channel::{Receiver, Sender};
use std::collections::{HashSet, VecDeque};
use std::task::Poll;
use std::thread;
use std::time::Duration;

const SIDE: usize = 3;

/// A message is its sender's number plus `SIDE` times its place in that sender's order.
type Message = usize;

/// What one sender knows of its messages.
#[derive(Default)]
struct Account {
    sent: Vec<Message>,
    /// Dropped while parked on a rendezvous.
    uncertain: Vec<Message>,
    /// Handed back by `force_send`. They may be anybody's.
    displaced: Vec<Message>,
}

/// Runs `future` to its end, or polls it briefly and drops it.
fn maybe_cancel<T>(rng: &mut Rng, future: impl Future<Output = T>) -> Option<T> {
    if rng.one_in(2) {
        return Some(block_on(future));
    }
    let mut task = Task::new(future);
    for _ in 0..=rng.below(2) {
        if let Poll::Ready(output) = task.poll_once() {
            return Some(output);
        }
        (0..rng.below(scaled(300))).for_each(|_| std::hint::spin_loop());
    }
    None
}

fn brief(rng: &mut Rng) -> Duration {
    Duration::from_micros(rng.below(30) as u64)
}

fn produce(sender: &Sender<Message>, id: usize, calls: usize, rng: &mut Rng) -> Account {
    let (mut account, mut messages) = (Account::default(), (id..).step_by(SIDE));
    for _ in 0..calls {
        let message = messages.next().unwrap();
        let sent = match rng.below(10) {
            0 => sender.try_send(message).is_ok(),
            1 => BLOCKS[rng.below(2)].send(sender, message).is_ok(),
            2 => sender.send_blocking_timeout(message, brief(rng)).is_ok(),
            3 => sender.force_send(message).map(|old| account.displaced.extend(old)).is_ok(),
            4 => match maybe_cancel(rng, sender.reserve()) {
                Some(Ok(permit)) if rng.one_in(2) => permit.send(message).is_ok(),
                _ => false,
            },
            5 => {
                let batch = Vec::from_iter(messages.by_ref().take(rng.below(12)));
                let mut rest = VecDeque::from(batch.clone());
                maybe_cancel(rng, sender.send_many(&mut rest));
                account.sent.extend(&batch[..batch.len() - rest.len()]);
                false
            }
            _ => {
                let send = TRANSMITS[rng.below(TRANSMITS.len())].future(sender, message);
                let outcome = maybe_cancel(rng, send);
                if outcome.is_none() && sender.capacity() == RENDEZVOUS.0 {
                    account.uncertain.push(message);
                }
                outcome == Some(Ok(()))
            }
        };
        account.sent.extend(sent.then_some(message));
    }
    account
}

fn consume(mut receiver: Receiver<Message>, rng: &mut Rng) -> Vec<Message> {
    let mut received = Vec::new();
    while !(receiver.is_closed() && receiver.is_empty()) {
        let message = match rng.below(8) {
            0 => receiver.try_recv().ok(),
            1 => BLOCKS[rng.below(2)].recv(&receiver),
            2 => receiver.recv_blocking_timeout(brief(rng)).ok(),
            3 => maybe_cancel(rng, receiver.next()).flatten(),
            4 => {
                let limit = 1 + rng.below(12);
                maybe_cancel(rng, receiver.recv_many(&mut received, limit));
                None
            }
            _ => {
                let receive = RECEIVES[rng.below(RECEIVES.len())].future(&receiver);
                maybe_cancel(rng, receive).flatten()
            }
        };
        received.extend(message);
    }
    received
}

/// With `close_early`, the channel closes under the senders. Otherwise it must drain while it is
/// still open, since closing would make up for a lost wake-up.
fn run(flavour: Flavour, seed: u64, close_early: bool) {
    let (sender, receiver) = flavour.channel();
    let (accounts, receipts) = thread::scope(|scope| {
        let (sender, rng) = (&sender, |id: usize| Rng::new(seed << 8 | id as u64));
        let consumers: [_; SIDE] = std::array::from_fn(|id| {
            let receiver = receiver.clone();
            scope.spawn(move || consume(receiver, &mut rng(SIDE + id)))
        });
        let producers: [_; SIDE] = std::array::from_fn(|id| {
            scope.spawn(move || {
                let closes = close_early && id == 0;
                let account = produce(
                    sender,
                    id,
                    if closes { scaled(50) } else { scaled(400) },
                    &mut rng(id),
                );
                if closes {
                    sender.close();
                }
                account
            })
        });
        let accounts = producers.map(|thread| thread.join().unwrap());
        eventually(|| sender.is_empty());
        sender.close();
        (accounts, consumers.map(|thread| thread.join().unwrap()))
    });

    for (received, id) in receipts.iter().flat_map(|it| (0..SIDE).map(move |id| (it, id))) {
        assert!(received.iter().filter(|&message| message % SIDE == id).is_sorted(), "seed {seed}");
    }
    let mut seen = HashSet::new();
    for message in receipts.iter().chain(accounts.iter().map(|it| &it.displaced)).flatten() {
        assert!(seen.insert(message), "seed {seed}: {message} came out twice");
    }
    for account in &accounts {
        for message in &account.sent {
            assert!(seen.remove(message), "seed {seed}: {message} was lost");
        }
        seen.retain(|message| !account.uncertain.contains(message));
    }
    assert!(seen.is_empty(), "seed {seed}: {seen:?} came out without being sent");
}

fn seeds() -> std::ops::Range<u64> {
    0..2 * std::env::var("STRESS").map_or(1, |factor| factor.parse().expect("STRESS is a number"))
}

#[test]
fn every_message_is_accounted_for() {
    each(ALL, |flavour| seeds().for_each(|seed| run(flavour, seed, false)));
}

#[test]
fn every_message_is_accounted_for_across_a_close() {
    each(ALL, |flavour| seeds().for_each(|seed| run(flavour, seed, true)));
}
