//! The oneshot channel against its three states.

use crate::support::{Drops, Task, Wakes};
use handover::channel::oneshot::{self, TryRecvError};
use proptest::sample::select;
use std::sync::Arc;
use std::task::Poll;

#[derive(Clone, Copy, Debug)]
enum Step {
    Send,
    DropSender,
    PollClosed,
    PollReceiver,
    TryRecv,
    Close,
    DropReceiver,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Open,
    Holding,
    /// Nothing is there, and nothing will come.
    Over,
}

/// Polls `future` with a new waker until it finishes, or parks with the waker that is returned.
fn poll<F: Future>(future: F) -> Result<F::Output, Arc<Wakes>> {
    let mut task = Task::new(future);
    loop {
        let wakes = Wakes::new();
        match task.poll_with(&wakes.waker()) {
            Poll::Ready(output) => return Ok(output),
            Poll::Pending if wakes.count() == 0 => return Err(wakes),
            Poll::Pending => {}
        }
    }
}

fn run(script: Vec<Step>) {
    let drops = Drops::new();
    let (sender, receiver) = oneshot::channel();
    let (mut sender, mut receiver) = (Some(sender), Some(receiver));
    let (mut state, mut closed) = (State::Open, false);
    let (mut receiving, mut closing) = (None, None);
    for step in script {
        match (step, &mut sender, &mut receiver) {
            (Step::Send, Some(_), _) => {
                let sent = sender.take().unwrap().send(drops.track()).is_ok();
                assert_eq!(sent, state == State::Open, "whether the send succeeded");
                state = if sent { State::Holding } else { State::Over };
            }
            (Step::DropSender, Some(_), _) => (sender, state) = (None, State::Over),
            (Step::PollClosed, Some(sender), _) => {
                closing = poll(sender.closed()).err();
                assert_eq!((closing.is_none(), sender.is_closed()), (closed, closed));
            }
            (Step::PollReceiver | Step::TryRecv, _, Some(receiver)) => {
                let outcome = if matches!(step, Step::TryRecv) {
                    receiver.try_recv().map(drop)
                } else {
                    poll(receiver)
                        .map(|got| got.map(drop).map_err(|_| TryRecvError::Closed))
                        .unwrap_or_else(|wakes| {
                            receiving = Some(wakes);
                            Err(TryRecvError::Empty)
                        })
                };
                let (expected, next) = match state {
                    State::Open => (Err(TryRecvError::Empty), State::Open),
                    State::Holding => (Ok(()), State::Over),
                    State::Over => (Err(TryRecvError::Closed), State::Over),
                };
                assert_eq!(outcome, expected);
                state = next;
            }
            (Step::Close, _, Some(receiver)) => {
                receiver.close();
                (closed, receiving) = (true, None);
                state = if state == State::Holding { state } else { State::Over };
            }
            (Step::DropReceiver, _, Some(_)) => {
                (receiver, receiving, closed, state) = (None, None, true, State::Over);
            }
            _ => {}
        }
        let asleep = |waiter: &Option<Arc<Wakes>>| waiter.as_ref().is_some_and(|w| w.count() == 0);
        assert!(!asleep(&receiving) || state == State::Open, "the receiver was left asleep");
        assert!(!asleep(&closing) || !closed || sender.is_none(), "the sender was left asleep");
        assert_eq!(drops.alive(), usize::from(state == State::Holding));
    }
    drop((sender, receiver));
    drops.assert_each_dropped_once();
    for wakes in [receiving, closing].iter().flatten() {
        assert_eq!(Arc::strong_count(wakes), 1, "a waker was leaked");
    }
}

#[test]
fn oneshot_follows_its_model() {
    use Step::*;
    let steps = [
        Send,
        Send,
        DropSender,
        PollClosed,
        PollReceiver,
        PollReceiver,
        TryRecv,
        Close,
        DropReceiver,
    ];
    crate::for_all_scripts(select(steps.to_vec()), 10, run);
}
