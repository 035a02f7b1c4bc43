//! The traits that put any channel behind the same calls, and ours behind them.

/// `None` is unbounded.
pub type Capacity = Option<usize>;

pub fn label(capacity: Capacity) -> String {
    capacity.map_or("unbounded".to_owned(), |capacity| format!("cap {capacity}"))
}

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
    fn recv(receiver: &mut Self::Receiver) -> Option<T>;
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
            fn recv(receiver: &mut Self::Receiver) -> Option<T> {
                receiver.$recv().ok()
            }
        }
    )+};
}

#[allow(unused_imports, reason = "they are for the peers, which only the races have")]
pub(crate) use {ends, for_tasks, for_threads};

pub const OURS: &str = "handover";

ends!(Handover "handover", handover::channel::Sender<T>, handover::channel::Receiver<T>, many,
    Some(_) => handover::channel::bounded, None => |_| handover::channel::unbounded());
for_tasks!(Handover:
    |sender, message| sender.send(message).await, |receiver| receiver.recv().await.ok());
for_threads!(Handover: send_blocking, recv_blocking);
