//! Our channel and tokio's, behind one interface.

use futures::{Stream, StreamExt};
use handover::channel;
use std::pin::Pin;
use std::task::{Context, Poll};
use tokio::sync::mpsc;

#[derive(Clone, Copy, Debug)]
pub enum Maker {
    Ours,
    Tokio,
}

pub const MAKERS: [Maker; 2] = [Maker::Ours, Maker::Tokio];

/// A capacity that no program fills. We make an unbounded channel for it.
pub const ENDLESS: usize = 1 << 28;

#[derive(Clone)]
pub enum Sender {
    Ours(channel::Sender<usize>),
    Tokio(mpsc::Sender<usize>),
}

pub enum Receiver {
    Ours(channel::Receiver<usize>),
    Tokio(mpsc::Receiver<usize>),
}

impl Maker {
    pub fn channel(self, capacity: usize) -> (Sender, Receiver) {
        match self {
            Self::Ours => {
                let (sender, receiver) = match capacity {
                    ENDLESS => channel::unbounded(),
                    _ => channel::bounded(capacity),
                };
                (Sender::Ours(sender), Receiver::Ours(receiver))
            }
            Self::Tokio => {
                let (sender, receiver) = mpsc::channel(capacity);
                (Sender::Tokio(sender), Receiver::Tokio(receiver))
            }
        }
    }

    /// An open channel that holds `count` messages.
    pub fn backlog(self, count: usize) -> (Sender, Receiver) {
        let (sender, receiver) = self.channel(ENDLESS);
        (0..count).for_each(|message| sender.send_now(message));
        (sender, receiver)
    }
}

impl Sender {
    pub async fn send(&self, message: usize) -> bool {
        match self {
            Self::Ours(sender) => sender.send(message).await.is_ok(),
            Self::Tokio(sender) => sender.send(message).await.is_ok(),
        }
    }

    pub async fn reserve_and_send(&self, message: usize) -> bool {
        match self {
            Self::Ours(sender) => sender.reserve().await.is_ok_and(|it| it.send(message).is_ok()),
            Self::Tokio(sender) => sender.reserve().await.map(|it| it.send(message)).is_ok(),
        }
    }

    pub fn send_now(&self, message: usize) {
        match self {
            Self::Ours(sender) => sender.try_send(message).unwrap(),
            Self::Tokio(sender) => sender.try_send(message).unwrap(),
        }
    }
}

impl Receiver {
    pub async fn recv(&mut self) -> Option<usize> {
        match self {
            Self::Ours(receiver) => receiver.recv().await.ok(),
            Self::Tokio(receiver) => receiver.recv().await,
        }
    }

    pub async fn recv_many(&mut self, buffer: &mut Vec<usize>, limit: usize) -> usize {
        match self {
            Self::Ours(receiver) => receiver.recv_many(buffer, limit).await.unwrap_or(0),
            Self::Tokio(receiver) => receiver.recv_many(buffer, limit).await,
        }
    }
}

impl Stream for Receiver {
    type Item = usize;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<usize>> {
        match self.get_mut() {
            Self::Ours(receiver) => receiver.poll_next_unpin(context),
            Self::Tokio(receiver) => receiver.poll_recv(context),
        }
    }
}
