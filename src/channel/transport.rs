//! Traits for code that should not care where its messages travel.

use super::{Failure, Receiver, Sender};
use crate::BoxError;
use crate::primitives::Arc;
use async_trait::async_trait;
use std::error::Error;
use std::fmt;
use std::ops::{Deref, DerefMut};

/// Somewhere to send messages. Implement it with `#[async_trait]`.
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// use handover::channel::{Consumer, Producer, unbounded};
///
/// async fn double(input: &dyn Consumer<u32>, output: &dyn Producer<u32>) {
///     while let Ok(delivery) = input.recv().await {
///         output.send(*delivery * 2).await.unwrap();
///         delivery.ack().await.unwrap();
///     }
/// }
///
/// let ((numbers, input), (output, doubled)) = (unbounded(), unbounded());
/// numbers.send(21).await.unwrap();
/// drop(numbers);
/// double(&input, &output).await;
/// assert_eq!(doubled.try_recv(), Ok(42));
/// # });
/// ```
#[async_trait]
pub trait Producer<T>: Send + Sync {
    /// Sends `message`, waiting for room.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may or may not have been delivered, depending on the transport.
    async fn send(&self, message: T) -> Result<(), ProduceError<T>>;

    /// Waits until the destination takes no more messages, so that whatever feeds it can end while it
    /// has nothing to send. The default waits for ever, which suits one that never closes or cannot
    /// tell.
    ///
    /// # Cancel safety
    ///
    /// Dropping it must change nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::bounded::<u32>(1);
    /// let producer: &dyn handover::channel::Producer<u32> = &sender;
    /// drop(receiver);
    /// futures::executor::block_on(producer.closed());
    /// ```
    async fn closed(&self) {
        std::future::pending().await
    }
}

/// Somewhere to receive messages from. See [`Producer`] for an example.
#[async_trait]
pub trait Consumer<T>: Send + Sync {
    /// Waits for the next message. Acknowledge it once the work is done.
    ///
    /// # Cancel safety
    ///
    /// A dropped receive must lose no message.
    async fn recv(&self) -> Result<Delivery<T>, ConsumeError>;
}

/// How a transport learns that a [`Delivery`] has been dealt with. If this is dropped instead, the
/// transport should deliver the message again.
///
/// # Examples
///
/// ```
/// use handover::BoxError;
/// use handover::channel::{Acknowledge, Delivery, Receipt};
///
/// struct Offset(u64);
///
/// #[handover::channel::async_trait]
/// impl Acknowledge for Offset {
///     async fn ack(self: Box<Self>) -> Result<(), BoxError> {
///         println!("committed {}", self.0);
///         Ok(())
///     }
/// }
///
/// let delivery = Delivery::new("job", Receipt::new(Offset(41)));
/// assert_eq!(futures::executor::block_on(delivery.ack()).unwrap(), "job");
/// ```
#[async_trait]
pub trait Acknowledge: Send + Sync {
    /// Tells the transport that the work is done.
    ///
    /// # Cancel safety
    ///
    /// If this is dropped, the transport may deliver the message again.
    async fn ack(self: Box<Self>) -> Result<(), BoxError>;

    /// Tells the transport that the work failed. It may be called from a destructor, so it must not
    /// wait. By default it only drops `self`.
    fn fail(self: Box<Self>, failure: Failure) {
        drop(failure);
    }

    /// The message's id, the same on each of its deliveries. By default it has none.
    fn message_id(&self) -> Option<&str> {
        None
    }

    /// Which delivery of the message this is, counting from 1, which is the default.
    fn delivery_attempt(&self) -> u64 {
        1
    }
}

/// A message from a [`Consumer`], which it dereferences to, and the duty to acknowledge it.
///
/// A durable transport delivers the message again if this is dropped unacknowledged. A local channel
/// does not: its receive is final, and acknowledging costs nothing. See [`Producer`] for an example.
#[derive(Debug)]
#[must_use = "acknowledge a delivery once its work is done"]
pub struct Delivery<T> {
    message: T,
    receipt: Receipt,
}

impl<T> Delivery<T> {
    /// A delivery that is acknowledged through `receipt`.
    pub fn new(message: T, receipt: Receipt) -> Self {
        Self { message, receipt }
    }

    /// Reports that the work is done, and returns the message.
    ///
    /// # Cancel safety
    ///
    /// As for [`Receipt::ack`].
    pub async fn ack(self) -> Result<T, BoxError> {
        self.receipt.ack().await.map(|()| self.message)
    }

    /// Reports that the work failed, as [`Receipt::fail`] does, and returns the message.
    pub fn fail(self, failure: Failure) -> T {
        self.receipt.fail(failure);
        self.message
    }

    /// The message's [id](Receipt::id). Call it as `Delivery::id(&delivery)`: a method would hide the
    /// message's own `id`.
    pub fn id(this: &Self) -> Option<&str> {
        this.receipt.id()
    }

    /// Which [attempt](Receipt::attempt) this is. Call it as `Delivery::attempt(&delivery)`.
    pub fn attempt(this: &Self) -> u64 {
        this.receipt.attempt()
    }

    /// Separates the message, for work that consumes it, from the receipt to acknowledge afterwards.
    pub fn into_parts(self) -> (T, Receipt) {
        (self.message, self.receipt)
    }
}

impl<T> Deref for Delivery<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.message
    }
}

impl<T> DerefMut for Delivery<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.message
    }
}

/// The duty to acknowledge one [`Delivery`]. The default has nobody to tell. See [`Acknowledge`] for an
/// example.
#[derive(Default)]
#[must_use = "acknowledge a receipt once its work is done"]
pub struct Receipt(Option<Box<dyn Acknowledge>>);

impl Receipt {
    /// A receipt that reports to a transport.
    pub fn new(acknowledge: impl Acknowledge + 'static) -> Self {
        Self(Some(Box::new(acknowledge)))
    }

    /// Whether there is anybody to tell.
    #[cfg(feature = "tokio")]
    pub(crate) fn is_owed(&self) -> bool {
        self.0.is_some()
    }

    /// Reports that the work is done.
    ///
    /// # Cancel safety
    ///
    /// After an error or a drop, the transport may deliver the message again.
    pub async fn ack(self) -> Result<(), BoxError> {
        match self.0 {
            Some(acknowledge) => acknowledge.ack().await,
            None => Ok(()),
        }
    }

    /// Reports that the work failed, and why, without waiting. A durable transport retries the
    /// message as `failure` asks, and keeps the error if it gives up. A local channel does neither.
    ///
    /// # Examples
    ///
    /// ```
    /// use handover::BoxError;
    /// use handover::channel::{Delivery, Failure};
    ///
    /// async fn work(delivery: Delivery<String>) -> Result<(), BoxError> {
    ///     let (text, receipt) = delivery.into_parts();
    ///     match text.parse::<u32>() {
    ///         Ok(_) => receipt.ack().await?,
    ///         Err(error) => receipt.fail(Failure::new(error).do_not_retry()),
    ///     }
    ///     Ok(())
    /// }
    /// ```
    pub fn fail(self, failure: Failure) {
        if let Some(acknowledge) = self.0 {
            acknowledge.fail(failure);
        }
    }

    /// The message's id, the same on each of its deliveries. A local channel gives none.
    pub fn id(&self) -> Option<&str> {
        self.0.as_ref()?.message_id()
    }

    /// Which delivery of the message this is, counting from 1.
    pub fn attempt(&self) -> u64 {
        self.0.as_ref().map_or(1, |acknowledge| acknowledge.delivery_attempt())
    }
}

impl fmt::Debug for Receipt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Receipt").finish_non_exhaustive()
    }
}

/// A [`Producer`] could not send. It holds the message.
#[non_exhaustive]
pub enum ProduceError<T> {
    /// The destination takes no more messages.
    Closed(T),
    /// The transport failed.
    Failed(T, BoxError),
}

impl<T> ProduceError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Closed(message) | Self::Failed(message, _)) = self;
        message
    }
}

impl<T> fmt::Debug for ProduceError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed(_) => formatter.write_str("Closed(..)"),
            Self::Failed(_, cause) => write!(formatter, "Failed(.., {cause:?})"),
        }
    }
}

impl<T> fmt::Display for ProduceError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed(_) => super::SendError(()).fmt(formatter),
            Self::Failed(_, cause) => write!(formatter, "could not send: {cause}"),
        }
    }
}

impl<T> Error for ProduceError<T> {}

/// A [`Consumer`] could not receive.
#[derive(Debug)]
#[non_exhaustive]
pub enum ConsumeError {
    /// No more messages will come.
    Closed,
    /// The transport failed. A later receive may succeed.
    Failed(BoxError),
}

impl fmt::Display for ConsumeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => super::RecvError.fmt(formatter),
            Self::Failed(cause) => write!(formatter, "could not receive: {cause}"),
        }
    }
}

impl Error for ConsumeError {}

#[async_trait]
impl<T: Send> Producer<T> for Sender<T> {
    async fn send(&self, message: T) -> Result<(), ProduceError<T>> {
        Sender::send(self, message).await.map_err(|error| ProduceError::Closed(error.0))
    }

    async fn closed(&self) {
        Sender::closed(self).await;
    }
}

#[async_trait]
impl<T: Send> Consumer<T> for Receiver<T> {
    async fn recv(&self) -> Result<Delivery<T>, ConsumeError> {
        let message = Receiver::recv(self).await.map_err(|_| ConsumeError::Closed)?;
        Ok(Delivery::new(message, Receipt::default()))
    }
}

impl<T> fmt::Debug for dyn Producer<T> + '_ {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Producer").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for dyn Consumer<T> + '_ {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Consumer").finish_non_exhaustive()
    }
}

/// Lets a transport that was chosen at run time go wherever one is wanted. Only trait objects are
/// covered: an impl for every `Arc` would hide the own `send` of an `Arc<Sender<T>>`.
macro_rules! forward_through {
    ($($pointer:ident),+) => {$(
        #[async_trait]
        impl<T: Send> Producer<T> for $pointer<dyn Producer<T> + '_> {
            async fn send(&self, message: T) -> Result<(), ProduceError<T>> {
                (**self).send(message).await
            }

            async fn closed(&self) {
                (**self).closed().await;
            }
        }

        #[async_trait]
        impl<T> Consumer<T> for $pointer<dyn Consumer<T> + '_> {
            async fn recv(&self) -> Result<Delivery<T>, ConsumeError> {
                (**self).recv().await
            }
        }
    )+};
}
forward_through!(Box, Arc);
