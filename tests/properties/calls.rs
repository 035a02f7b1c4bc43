//! Every call as a future that owns its handle, with one type of outcome.

use crate::subjects::{Rx, Tx};
use crate::support::{OnDrop, Tracked};
use futures::SinkExt;
use futures::future::{LocalBoxFuture, poll_fn};
use handover::channel::{OwnedPermit, SenderSink};
use std::collections::VecDeque;
use std::time::Duration;

pub type Id = usize;

pub struct Message {
    pub tracked: Tracked,
    /// It is dropped with the message, and runs only if no [`Outcome`] names that.
    pub unseen: OnDrop,
}

impl Message {
    pub fn into_id(self) -> Id {
        self.unseen.defuse();
        self.tracked.id
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    TrySend,
    /// A blocking send with a timeout of zero.
    TimedSend,
    ForceSend,
    /// `try_reserve`, and a send through the permit.
    TryReserve,
    Send,
    SendMany(usize),
    Reserve,
    /// A sink's `poll_ready`. A sink that is ready is kept as a permit.
    Sink,
    PermitSend,
    TryRecv,
    TimedRecv,
    Recv,
    RecvMany(usize),
    Stream,
    Closed,
}

impl Call {
    /// How many messages it is given.
    pub fn messages(self) -> usize {
        match self {
            Self::SendMany(count) => count,
            Self::Closed => 0,
            _ => usize::from(!self.receives() && !self.reserves()),
        }
    }

    pub fn receives(self) -> bool {
        matches!(
            self,
            Self::TryRecv | Self::TimedRecv | Self::Recv | Self::RecvMany(_) | Self::Stream
        )
    }

    pub fn reserves(self) -> bool {
        matches!(self, Self::Reserve | Self::Sink)
    }

    /// Whether it parks where others give up.
    pub fn waits(self) -> bool {
        use Call::*;
        matches!(self, Send | SendMany(_) | Reserve | Sink | Recv | RecvMany(_) | Stream | Closed)
    }

    /// Whether its owner is bound to poll it or drop it once it is woken.
    pub fn is_reliable(self) -> bool {
        !matches!(self, Self::Stream | Self::Sink)
    }

    /// The most messages that a receive takes.
    pub fn limit(self) -> usize {
        if let Self::RecvMany(limit) = self { limit } else { 1 }
    }
}

/// What one poll gave. The messages that it names have been dropped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Parked,
    Sent,
    Displaced(Id),
    Room,
    Received(Vec<Id>),
    /// There is no room or no message. It holds the messages that were handed back.
    Unavailable(Vec<Id>),
    Closed(Vec<Id>),
}

impl Outcome {
    fn refusal(closed: bool, back: impl IntoIterator<Item = Message>) -> Self {
        if closed { Self::Closed(ids(back)) } else { Self::Unavailable(ids(back)) }
    }
}

fn ids(messages: impl IntoIterator<Item = Message>) -> Vec<Id> {
    messages.into_iter().map(Message::into_id).collect()
}

pub enum Permit {
    Owned(OwnedPermit<Message>),
    Sink(SenderSink<Message>),
}

pub type Running = LocalBoxFuture<'static, (Outcome, Option<Permit>)>;

pub fn use_permit(permit: Permit, message: Message) -> Running {
    Box::pin(async move {
        let sent = match permit {
            Permit::Owned(permit) => permit.send(message),
            Permit::Sink(mut sink) => sink.start_send_unpin(message),
        };
        (sent.map_or_else(|error| Outcome::refusal(true, [error.0]), |()| Outcome::Sent), None)
    })
}

pub fn reserve(call: Call, tx: Tx<Message>) -> Running {
    let sender = tx.channel().expect("only channels reserve").clone();
    Box::pin(async move {
        let permit = if call == Call::Reserve {
            sender.reserve_owned().await.ok().map(Permit::Owned)
        } else {
            let weak = sender.downgrade();
            let mut sink = sender.into_sink();
            poll_fn(|context| sink.poll_ready_unpin(context)).await.expect("only sends fail");
            weak.upgrade().map(|_| Permit::Sink(sink))
        };
        (if permit.is_some() { Outcome::Room } else { Outcome::Closed(Vec::new()) }, permit)
    })
}

pub fn send(call: Call, tx: Tx<Message>, mut messages: VecDeque<Message>) -> Running {
    Box::pin(async move {
        let sender = || tx.channel().expect("only channels have this call");
        let mut next = || messages.pop_front().expect("a send has a message");
        let refusal = |closed, message| Outcome::refusal(closed, [message]);
        let sent = match call {
            Call::TrySend => {
                tx.try_send(next()).map_err(|e| refusal(e.is_closed(), e.into_inner()))
            }
            Call::TimedSend => tx
                .send_within(next(), Duration::ZERO)
                .map_err(|e| refusal(e.is_closed(), e.into_inner())),
            Call::ForceSend => match sender().force_send(next()) {
                Ok(displaced) => {
                    displaced.map_or(Ok(()), |old| Err(Outcome::Displaced(old.into_id())))
                }
                Err(error) => Err(refusal(true, error.0)),
            },
            Call::TryReserve => match sender().try_reserve() {
                Ok(permit) => permit.send(next()).map_err(|error| refusal(true, error.0)),
                Err(error) => Err(refusal(error.is_closed(), next())),
            },
            Call::Send => tx.send(next()).await.map_err(|error| refusal(true, error.0)),
            Call::SendMany(_) => {
                let sent = sender().send_many(&mut messages).await;
                sent.map_err(|_| Outcome::refusal(true, messages))
            }
            Call::Closed => {
                sender().closed().await;
                Err(Outcome::Closed(Vec::new()))
            }
            _ => unreachable!("{call:?} is not a send"),
        };
        (sent.err().unwrap_or(Outcome::Sent), None)
    })
}

pub fn receive(call: Call, mut rx: Rx<Message>) -> Running {
    Box::pin(async move {
        let one = |message| vec![message];
        let received = match call {
            Call::TryRecv => rx.try_recv().map(one).map_err(|error| error.is_closed()),
            Call::TimedRecv => rx.recv_within(Duration::ZERO).map(one).map_err(|e| e.is_closed()),
            Call::Recv => rx.recv().await.map(one).map_err(|_| true),
            Call::Stream => rx.next().await.map(one).map_err(|_| true),
            Call::RecvMany(limit) => {
                let (receiver, mut buffer) = (rx.channel().expect("a channel"), Vec::new());
                let count = receiver.recv_many(&mut buffer, limit).await;
                assert_eq!(count.unwrap_or(0), buffer.len());
                count.map(|_| buffer).map_err(|_| true)
            }
            _ => unreachable!("{call:?} is not a receive"),
        };
        match received {
            Ok(messages) => (Outcome::Received(ids(messages)), None),
            Err(closed) => (Outcome::refusal(closed, []), None),
        }
    })
}
