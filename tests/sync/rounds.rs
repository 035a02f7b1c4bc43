//! Seeded rounds of real threads on each channel, which cancel calls at random and account for every
//! message. The soak runs them too. Each returns how many messages were received.

use crate::support::{Rng, cancel_after};
use futures::executor::block_on;
use handover::sync::broadcast::error::RecvError;
use handover::sync::{broadcast, mpsc, oneshot, watch};
use std::sync::Arc;
use std::thread;

/// A sender's number, the message's, and a token whose count says whether all have been dropped.
type Message = (usize, usize, Arc<()>);

/// A round, given its random numbers and about how many messages each sender has.
pub type Round = fn(&mut Rng, usize) -> usize;

pub const ROUNDS: [Round; 4] = [queue, replies, fan_out, settings];

/// Sends the numbers below `count` in every way there is, until the channel closes. Returns how many.
fn produce(
    sender: mpsc::Sender<Message>,
    message: impl Fn(usize) -> Message,
    count: usize,
    mut rng: Rng,
) -> usize {
    let mut sent = 0;
    while sent < count && !sender.is_closed() {
        let (polls, next) = (1 + rng.below(3), message(sent));
        let wanted = 1 + rng.below(sender.max_capacity().min(3));
        sent += usize::from(match rng.below(5) {
            0 => sender.try_send(next).is_ok(),
            1 => block_on(cancel_after(polls, sender.send(next))).is_some_and(|it| it.is_ok()),
            2 => block_on(sender.reserve_many(wanted))
                .map(|mut it| it.next().unwrap().send(next))
                .is_ok(),
            3 => {
                block_on(cancel_after(polls, sender.reserve_many(wanted))).is_some()
                    && sender.try_send(next).is_ok()
            }
            _ => sender.blocking_send(next).is_ok(),
        });
    }
    sent
}

/// Whatever an mpsc accepted arrives once and in order, even if the receiver closes halfway.
pub fn queue(rng: &mut Rng, count: usize) -> usize {
    let (sender, mut receiver) = mpsc::channel(rng.pick(&[1, 2, 5, 64, 5000]));
    let (token, mut received) = (&Arc::new(()), vec![0; 1 + rng.below(4)]);
    let close_at = rng.below(2 * count * received.len());
    thread::scope(|scope| {
        let start = |(id, sender)| {
            let rng = rng.split();
            scope.spawn(move || produce(sender, |at| (id, at, Arc::clone(token)), count, rng))
        };
        let senders: Vec<_> =
            vec![sender; received.len()].into_iter().enumerate().map(start).collect();
        let (mut batch, mut is_open) = (Vec::new(), true);
        while is_open {
            match rng.below(4) {
                0 => batch.extend(receiver.try_recv()),
                1 => batch.extend(block_on(cancel_after(2, receiver.recv())).flatten()),
                most => is_open = receiver.blocking_recv_many(&mut batch, most - 1) > 0,
            }
            for (id, number, _) in batch.drain(..) {
                assert_eq!(number, received[id], "a message was lost, repeated or reordered");
                received[id] += 1;
            }
            if received.iter().sum::<usize>() >= close_at {
                receiver.close();
            }
        }
        let sent: Vec<_> = senders.into_iter().map(|sender| sender.join().unwrap()).collect();
        assert_eq!(sent, received);
    });
    assert_eq!((receiver.capacity(), Arc::strong_count(token)), (receiver.max_capacity(), 1));
    received.iter().sum()
}

/// Of a oneshot whose receiver closes as it is sent to, exactly one side has the value.
pub fn replies(rng: &mut Rng, count: usize) -> usize {
    let (requests, mut inbox) = mpsc::unbounded_channel::<oneshot::Sender<()>>();
    let server = thread::spawn(move || {
        std::iter::from_fn(|| inbox.blocking_recv()).filter_map(|reply| reply.send(()).ok()).count()
    });
    let ask = |_: &usize| {
        let (reply, mut answer) = oneshot::channel();
        requests.send(reply).unwrap();
        if rng.one_in(4) {
            return answer.blocking_recv().is_ok();
        }
        block_on(cancel_after(rng.below(20), &mut answer)).is_some() || {
            answer.close();
            answer.try_recv().is_ok()
        }
    };
    let answered = (0..count).filter(ask).count();
    drop(requests);
    assert_eq!(server.join().unwrap(), answered);
    answered
}

/// Receives up to `most` messages, in each sender's order. Returns how many it saw, and missed.
fn listen(mut receiver: broadcast::Receiver<Message>, most: usize, mut rng: Rng) -> (usize, usize) {
    let (mut next, mut seen, mut missed) = ([0; 3], 0, 0);
    while seen + missed < most {
        let cancelled = rng.one_in(2).then(|| block_on(cancel_after(2, receiver.recv())));
        match cancelled.flatten().unwrap_or_else(|| receiver.blocking_recv()) {
            Ok((id, number, _)) => {
                assert!(number >= next[id], "a message was repeated or reordered");
                (next[id], seen) = (number + 1, seen + 1);
            }
            Err(RecvError::Lagged(count)) => missed += count as usize,
            Err(RecvError::Closed) => break,
        }
    }
    (seen, missed)
}

/// Each receiver of a broadcast sees every message or is told that it missed it. One leaves early.
pub fn fan_out(rng: &mut Rng, count: usize) -> usize {
    let (capacity, senders, is_lossless) =
        (rng.pick(&[1, 2, 16, 256]), 1 + rng.below(3), rng.one_in(2));
    let ((lossy, first), (lossless, second)) =
        (broadcast::channel(capacity), broadcast::lossless(capacity));
    let (token, leaver) = (&Arc::new(()), if is_lossless { second } else { first });
    let received = thread::scope(|scope| {
        let mut start = |receiver, most| {
            let rng = rng.split();
            scope.spawn(move || listen(receiver, most, rng))
        };
        let listeners = [(); 2].map(|()| start(leaver.resubscribe(), usize::MAX));
        start(leaver, count / 2);
        for (id, (lossy, lossless)) in vec![(lossy, lossless); senders].into_iter().enumerate() {
            scope.spawn(move || {
                for message in (0..count).map(|number| (id, number, Arc::clone(token))) {
                    let sent = if is_lossless {
                        lossless.blocking_send(message)
                    } else {
                        lossy.send(message)
                    };
                    assert!(sent.unwrap() >= 2);
                }
            });
        }
        listeners.map(|listener| {
            let (seen, missed) = listener.join().unwrap();
            assert!(seen + missed == senders * count && !(is_lossless && missed > 0));
            seen
        })
    });
    assert_eq!(Arc::strong_count(token), 1, "a message was leaked");
    received.iter().sum()
}

/// Readers of a watch never see a value that is torn or older than their last, and all see the last.
pub fn settings(rng: &mut Rng, count: usize) -> usize {
    let (sender, receiver) = watch::channel([0; 4]);
    let read = |mut receiver: watch::Receiver<[usize; 4]>, mut rng: Rng| {
        let (mut last, mut changes) = (0, 0);
        while receiver.blocking_changed().is_ok() {
            // Long runs of reads bias the lock.
            for _ in 0..rng.pick(&[1, 200]) {
                let value = receiver.borrow();
                let first = value[0];
                if rng.one_in(100) {
                    thread::yield_now();
                }
                assert!(first >= last && *std::hint::black_box(&*value) == [first; 4]);
                last = first;
            }
            changes += 1;
        }
        assert_eq!(last, 2 * count);
        changes
    };
    thread::scope(|scope| {
        for (sender, mut rng) in [sender.clone(), sender].map(|sender| (sender, rng.split())) {
            scope.spawn(move || {
                for _ in 0..count {
                    sender.send_modify(|value| {
                        value.iter_mut().for_each(|part| *std::hint::black_box(part) += 1)
                    });
                    (0..rng.pick(&[0, 0, 100])).for_each(|_| drop(sender.borrow()));
                }
            });
        }
        let readers = [receiver.clone(), receiver].map(|receiver| {
            let rng = rng.split();
            scope.spawn(move || read(receiver, rng))
        });
        readers.into_iter().map(|reader| reader.join().unwrap()).sum()
    })
}
