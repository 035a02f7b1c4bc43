//! The oneshot channel. It has so few calls that a history races a whole row of channels.

use crate::history::{Entry, History, Sequential, assert_all_pass, is_linearizable, record};
use handover::channel::oneshot::{self, TryRecvError};
use std::sync::Mutex;

const CHANNELS: usize = 100;

#[derive(Clone, Copy, Debug)]
enum Op {
    /// Whether it succeeded.
    Send(bool),
    /// Either end's way of refusing: dropping the sender, or closing the receiver.
    Close,
    TryRecv(Result<(), TryRecvError>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct State {
    holding: bool,
    closed: bool,
}

impl Sequential for Op {
    type State = State;

    fn apply(&self, state: &mut State) -> bool {
        let State { holding, closed } = *state;
        *state = match *self {
            Self::Send(sent) => State { holding: sent, closed: true },
            Self::Close => State { holding, closed: true },
            Self::TryRecv(_) => State { holding: false, closed },
        };
        match *self {
            Self::Send(sent) => sent != closed,
            Self::Close => true,
            Self::TryRecv(Ok(())) => holding,
            Self::TryRecv(Err(error)) => !holding && error.is_closed() == closed,
        }
    }
}

/// One thread has all the senders and another all the receivers. Each call names its channel.
fn race(seed: u64) -> History<(usize, Op)> {
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..CHANNELS).map(|_| oneshot::channel()).unzip();
    let (senders, receivers) = (Mutex::new(senders), Mutex::new(receivers));
    record(seed, |recorder| match recorder.thread {
        0 => {
            for (index, sender) in senders.lock().unwrap().drain(..).enumerate() {
                let sender = Some(sender);
                let sends = !recorder.rng.one_in(4);
                recorder.call(|| match sender.filter(|_| sends) {
                    Some(sender) => [(index, Op::Send(sender.send(()).is_ok()))],
                    None => [(index, Op::Close)],
                });
            }
        }
        1 => {
            for (index, receiver) in receivers.lock().unwrap().iter_mut().enumerate() {
                // Dwelling on an empty channel keeps the two threads side by side.
                let mut waiting = true;
                for _ in 0..recorder.rng.below(8) {
                    if waiting {
                        recorder.call(|| {
                            let outcome = receiver.try_recv();
                            waiting = outcome == Err(TryRecvError::Empty);
                            [(index, Op::TryRecv(outcome))]
                        });
                    }
                }
                recorder.call(|| {
                    receiver.close();
                    [(index, Op::Close)]
                });
                recorder.call(|| [(index, Op::TryRecv(receiver.try_recv()))]);
            }
        }
        _ => {}
    })
}

#[test]
fn oneshot_is_a_closable_cell() {
    assert_all_pass(race, |history| {
        let mut sorted = history.to_vec();
        sorted.sort_by_key(|entry| entry.op.0);
        let check = |calls: &[Entry<(usize, Op)>]| is_linearizable(calls, |entry| entry.op.1);
        sorted.chunk_by(|a, b| a.op.0 == b.op.0).all(check)
    });
}
