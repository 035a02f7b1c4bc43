//! Every channel behind the same two traits, each used the way its documentation advises.

use crossfire::{mpmc, mpsc};

/// `None` is unbounded.
pub type Capacity = Option<usize>;

/// What travels: a number to check, in a message of some size.
pub trait Message: Send + Unpin + 'static {
    fn new(number: u64) -> Self;
    fn number(&self) -> u64;
}

impl Message for u64 {
    fn new(number: u64) -> Self {
        number
    }

    fn number(&self) -> u64 {
        *self
    }
}

/// A 256-byte message.
pub type Big = [u64; 32];

impl Message for Big {
    fn new(number: u64) -> Self {
        [number; 32]
    }

    fn number(&self) -> u64 {
        std::hint::black_box(self)[31]
    }
}

/// A channel's two ends.
pub trait Ends<T>: 'static {
    type Sender: Clone + Send + 'static;
    type Receiver: Send + 'static;
    const NAME: &'static str;

    fn supports(capacity: Capacity, receivers: u64) -> bool;
    fn open(capacity: Capacity) -> (Self::Sender, Self::Receiver);
    fn share(receiver: &Self::Receiver) -> Self::Receiver;
}

pub trait ForTasks<T>: Ends<T> {
    fn send(sender: &mut Self::Sender, message: T) -> impl Future<Output = bool> + Send;
    fn recv(receiver: &mut Self::Receiver) -> impl Future<Output = Option<T>> + Send;
}

pub trait ForThreads<T>: Ends<T> {
    fn send(sender: &Self::Sender, message: T) -> bool;
    fn recv(receiver: &Self::Receiver) -> Option<T>;
}

macro_rules! ends {
    ($peer:ident $name:literal, $sender:ty, $receiver:ty, $consumers:ident,
     $($capacity:pat => $open:expr),+) => {
        pub struct $peer;

        #[allow(unreachable_patterns, unused_variables, reason = "peers differ in what they offer")]
        #[allow(clippy::redundant_pattern_matching, reason = "the pattern is an argument")]
        impl<T: Message> Ends<T> for $peer {
            type Sender = $sender;
            type Receiver = $receiver;
            const NAME: &'static str = $name;

            fn supports(capacity: Capacity, receivers: u64) -> bool {
                matches!(capacity, $($capacity)|+) && ends!(@allows $consumers receivers)
            }

            fn open(capacity: Capacity) -> ($sender, $receiver) {
                match capacity {
                    $($capacity => $open(capacity.unwrap_or(0)),)+
                    _ => unreachable!("{} has no such capacity", $name),
                }
            }

            fn share(receiver: &$receiver) -> $receiver {
                ends!(@share $consumers receiver)
            }
        }
    };
    (@allows many $receivers:ident) => { true };
    (@allows one $receivers:ident) => { $receivers == 1 };
    (@share many $receiver:ident) => { $receiver.clone() };
    (@share one $receiver:ident) => { unreachable!("there is only one receiver") };
}

macro_rules! for_tasks {
    ($($peer:ident),+: |$sender:ident, $message:ident| $send:expr, |$receiver:ident| $recv:expr) => {$(
        impl<T: Message> ForTasks<T> for $peer {
            #[inline]
            async fn send($sender: &mut Self::Sender, $message: T) -> bool {
                $send.is_ok()
            }

            #[inline]
            async fn recv($receiver: &mut Self::Receiver) -> Option<T> {
                $recv
            }
        }
    )+};
}

macro_rules! for_threads {
    ($($peer:ident),+: $send:ident, $recv:ident) => {$(
        impl<T: Message> ForThreads<T> for $peer {
            #[inline]
            fn send(sender: &Self::Sender, message: T) -> bool {
                sender.$send(message).is_ok()
            }

            #[inline]
            fn recv(receiver: &Self::Receiver) -> Option<T> {
                receiver.$recv().ok()
            }
        }
    )+};
}

pub const OURS: &str = "handover";
/// The one peer that loses messages when a call is cancelled.
pub const KANAL_ASYNC: &str = "kanal-async";

ends!(Handover "handover", handover::channel::Sender<T>, handover::channel::Receiver<T>, many,
    Some(_) => handover::channel::bounded, None => |_| handover::channel::unbounded());
ends!(Tokio "tokio", tokio::sync::mpsc::Sender<T>, tokio::sync::mpsc::Receiver<T>, one,
    Some(1..) => tokio::sync::mpsc::channel);
ends!(TokioList "tokio", tokio::sync::mpsc::UnboundedSender<T>, tokio::sync::mpsc::UnboundedReceiver<T>, one,
    None => |_| tokio::sync::mpsc::unbounded_channel());
ends!(AsyncChannel "async-channel", async_channel::Sender<T>, async_channel::Receiver<T>, many,
    Some(1..) => async_channel::bounded, None => |_| async_channel::unbounded());
ends!(Flume "flume", flume::Sender<T>, flume::Receiver<T>, many,
    Some(_) => flume::bounded, None => |_| flume::unbounded());
ends!(KanalAsync "kanal-async", kanal::AsyncSender<T>, kanal::AsyncReceiver<T>, many,
    Some(_) => kanal::bounded_async, None => |_| kanal::unbounded_async());
ends!(Kanal "kanal", kanal::Sender<T>, kanal::Receiver<T>, many,
    Some(_) => kanal::bounded, None => |_| kanal::unbounded());
ends!(Tachyonix "tachyonix", tachyonix::Sender<T>, tachyonix::Receiver<T>, one,
    Some(1..) => tachyonix::channel);
ends!(Crossbeam "crossbeam", crossbeam_channel::Sender<T>, crossbeam_channel::Receiver<T>, many,
    Some(_) => crossbeam_channel::bounded, None => |_| crossbeam_channel::unbounded());

// crossfire's `Array` switches to its one-slot flavour by itself at capacity 1.
ends!(FireAsync "crossfire", crossfire::MAsyncTx<mpmc::Array<T>>, crossfire::MAsyncRx<mpmc::Array<T>>, many,
    Some(1..) => mpmc::bounded_async);
ends!(FireAsyncList "crossfire", crossfire::MTx<mpmc::List<T>>, crossfire::MAsyncRx<mpmc::List<T>>, many,
    None => |_| mpmc::unbounded_async());
ends!(FireAsyncOne "crossfire-mpsc", crossfire::MAsyncTx<mpsc::Array<T>>, crossfire::AsyncRx<mpsc::Array<T>>, one,
    Some(1..) => mpsc::bounded_async);
ends!(FireAsyncOneList "crossfire-mpsc", crossfire::MTx<mpsc::List<T>>, crossfire::AsyncRx<mpsc::List<T>>, one,
    None => |_| mpsc::unbounded_async());
ends!(Fire "crossfire", crossfire::MTx<mpmc::Array<T>>, crossfire::MRx<mpmc::Array<T>>, many,
    Some(1..) => mpmc::bounded_blocking);
ends!(FireList "crossfire", crossfire::MTx<mpmc::List<T>>, crossfire::MRx<mpmc::List<T>>, many,
    None => |_| mpmc::unbounded_blocking());
ends!(FireOne "crossfire-mpsc", crossfire::MTx<mpsc::Array<T>>, crossfire::Rx<mpsc::Array<T>>, one,
    Some(1..) => mpsc::bounded_blocking);
ends!(FireOneList "crossfire-mpsc", crossfire::MTx<mpsc::List<T>>, crossfire::Rx<mpsc::List<T>>, one,
    None => |_| mpsc::unbounded_blocking());

for_tasks!(Handover, AsyncChannel, KanalAsync, Tachyonix, FireAsync, FireAsyncOne:
    |sender, message| sender.send(message).await, |receiver| receiver.recv().await.ok());
for_tasks!(FireAsyncList, FireAsyncOneList:
    |sender, message| sender.send(message), |receiver| receiver.recv().await.ok());
for_tasks!(Tokio: |sender, message| sender.send(message).await, |receiver| receiver.recv().await);
for_tasks!(TokioList: |sender, message| sender.send(message), |receiver| receiver.recv().await);
for_tasks!(Flume:
    |sender, message| sender.send_async(message).await, |receiver| receiver.recv_async().await.ok());

for_threads!(Handover: send_blocking, recv_blocking);
for_threads!(Crossbeam, Flume, Kanal, Fire, FireList, FireOne, FireOneList: send, recv);

/// Evaluates `$entry` with `$peer` standing for each channel that tasks can use.
macro_rules! each_for_tasks {
    ($peer:ident => $entry:expr) => {
        $crate::peers::each!($peer => $entry; Handover Tokio TokioList AsyncChannel Flume KanalAsync
            Tachyonix FireAsync FireAsyncList FireAsyncOne FireAsyncOneList)
    };
}

/// Evaluates `$entry` with `$peer` standing for each channel that threads can use.
macro_rules! each_for_threads {
    ($peer:ident => $entry:expr) => {
        $crate::peers::each!($peer => $entry; Handover Crossbeam Flume Kanal Fire FireList FireOne FireOneList)
    };
}

macro_rules! each {
    ($alias:ident => $entry:expr; $($peer:ident)+) => {
        [$({ type $alias = $crate::peers::$peer; $entry }),+].into_iter().flatten().collect()
    };
}

pub(crate) use {each, each_for_tasks, each_for_threads};
