//! Every way to wait for a message or for room, behind one interface, and loops over them.

use crate::flavour::Flavour;
use crate::support::{Task, watchdog};
use futures::future::BoxFuture;
use futures::{SinkExt, StreamExt};
use handover::channel::{Consumer, Producer, Receiver, SendError, Sender};
use std::collections::VecDeque;
use std::fmt::Debug;
use std::time::Duration;

/// A call that waits for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receive {
    Plain,
    Many,
    Stream,
    Consumer,
    #[cfg(feature = "tokio")]
    Timed,
}

pub const RECEIVES: &[Receive] = &[
    Receive::Plain,
    Receive::Many,
    Receive::Stream,
    Receive::Consumer,
    #[cfg(feature = "tokio")]
    Receive::Timed,
];

impl Receive {
    /// Receives one message on a clone of `receiver`. `None` means closed.
    pub fn future<T: Send + 'static>(
        self,
        receiver: &Receiver<T>,
    ) -> BoxFuture<'static, Option<T>> {
        let mut receiver = receiver.clone();
        Box::pin(async move {
            match self {
                Self::Plain => receiver.recv().await.ok(),
                Self::Many => {
                    let mut buffer = Vec::new();
                    let count = receiver.recv_many(&mut buffer, 1).await;
                    assert_eq!(count.unwrap_or(0), buffer.len());
                    buffer.pop()
                }
                Self::Stream => receiver.next().await,
                Self::Consumer => Consumer::recv(&receiver).await.ok()?.ack().await.ok(),
                #[cfg(feature = "tokio")]
                Self::Timed => {
                    let outcome = with_timer(receiver.recv_timeout(Duration::MAX)).await;
                    outcome.map_err(|error| assert!(error.is_closed())).ok()
                }
            }
        })
    }

    #[track_caller]
    pub fn parked<T: Send + 'static>(self, receiver: &Receiver<T>) -> Task<'static, Option<T>> {
        Task::parked(self.future(receiver))
    }
}

/// A call that waits for room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transmit {
    Plain,
    Many,
    Permit,
    OwnedPermit,
    Sink,
    Producer,
    #[cfg(feature = "tokio")]
    Timed,
}

pub const TRANSMITS: &[Transmit] = &[
    Transmit::Plain,
    Transmit::Many,
    Transmit::Permit,
    Transmit::OwnedPermit,
    Transmit::Sink,
    Transmit::Producer,
    #[cfg(feature = "tokio")]
    Transmit::Timed,
];

impl Transmit {
    /// Sends `message` on a clone of `sender`, or returns it if the channel is closed.
    pub fn future<T: Send + 'static>(
        self,
        sender: &Sender<T>,
        message: T,
    ) -> BoxFuture<'static, Result<(), T>> {
        let sender = sender.clone();
        Box::pin(async move {
            match self {
                Self::Plain => sender.send(message).await.map_err(SendError::into_inner),
                Self::Many => {
                    let mut messages = VecDeque::from([message]);
                    let outcome = sender.send_many(&mut messages).await;
                    assert_eq!(outcome.is_ok(), messages.is_empty());
                    messages.pop_front().map_or(Ok(()), Err)
                }
                Self::Permit => match sender.reserve().await {
                    Ok(permit) => permit.send(message).map_err(SendError::into_inner),
                    Err(_) => Err(message),
                },
                Self::OwnedPermit => match sender.reserve_owned().await {
                    Ok(permit) => permit.send(message).map_err(SendError::into_inner),
                    Err(_) => Err(message),
                },
                Self::Sink => sender.into_sink().send(message).await.map_err(SendError::into_inner),
                Self::Producer => {
                    Producer::send(&sender, message).await.map_err(|error| error.into_inner())
                }
                #[cfg(feature = "tokio")]
                Self::Timed => {
                    with_timer(sender.send_timeout(message, Duration::MAX)).await.map_err(|error| {
                        assert!(error.is_closed());
                        error.into_inner()
                    })
                }
            }
        })
    }

    #[track_caller]
    pub fn parked<T: Send + 'static>(
        self,
        sender: &Sender<T>,
        message: T,
    ) -> Task<'static, Result<(), T>> {
        Task::parked(self.future(sender, message))
    }
}

/// Lets `future` set timers, which never fire, when it is polled outside tokio.
#[cfg(feature = "tokio")]
async fn with_timer<F: Future>(future: F) -> F::Output {
    use std::sync::LazyLock;
    use tokio::runtime::{Handle, Runtime};

    static IDLE: LazyLock<Runtime> = LazyLock::new(runtime);
    let mut future = std::pin::pin!(future);
    std::future::poll_fn(|context| {
        let _entered = Handle::try_current().is_err().then(|| IDLE.enter());
        future.as_mut().poll(context)
    })
    .await
}

/// A tokio runtime on the calling thread.
pub fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap()
}

/// The way that a thread blocks.
#[derive(Clone, Copy, Debug)]
pub enum Block {
    Forever,
    Timed,
}

pub const BLOCKS: &[Block] = &[Block::Forever, Block::Timed];

impl Block {
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Option<T> {
        match self {
            Self::Forever => receiver.recv_blocking().ok(),
            Self::Timed => {
                let outcome = receiver.recv_blocking_timeout(Duration::MAX);
                outcome.map_err(|error| assert!(error.is_closed())).ok()
            }
        }
    }

    pub fn send<T>(self, sender: &Sender<T>, message: T) -> Result<(), T> {
        match self {
            Self::Forever => sender.send_blocking(message).map_err(SendError::into_inner),
            Self::Timed => sender.send_blocking_timeout(message, Duration::MAX).map_err(|error| {
                assert!(error.is_closed());
                error.into_inner()
            }),
        }
    }
}

/// Runs `test` on each flavour, under the watchdog. The last line printed names a case that fails.
pub fn each(flavours: &'static [Flavour], test: fn(Flavour)) {
    watchdog(move || {
        for &flavour in flavours {
            println!("{flavour:?}");
            test(flavour);
        }
    });
}

/// Runs `test` on each flavour with each call.
pub fn each_call<C: Copy + Debug + Sync>(
    flavours: &'static [Flavour],
    calls: &'static [C],
    test: impl Fn(Flavour, C) + Send + 'static,
) {
    watchdog(move || {
        for &flavour in flavours {
            for &call in calls {
                println!("{flavour:?} {call:?}");
                test(flavour, call);
            }
        }
    });
}

/// Runs `test` on each flavour with each pairing of calls.
pub fn each_pair<A: Copy + Debug + Sync, B: Copy + Debug + Sync>(
    flavours: &'static [Flavour],
    firsts: &'static [A],
    seconds: &'static [B],
    test: fn(Flavour, A, B),
) {
    each_call(flavours, firsts, move |flavour, first| {
        for &second in seconds {
            println!("  and {second:?}");
            test(flavour, first, second);
        }
    });
}
