//! Publish and subscribe.

use crate::actor::address::{Accepts, Addr};
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::handler::{AnyEnvelope, DeferredHandler, reopen};
use crate::actor::id::ActorId;
use crate::actor::mailbox::{BoxFuture, Envelope, Mailbox};
use crate::channel::TrySendError;
use crate::primitives::{Arc, Mutex};
use crate::wait::budget;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Weak;

/// Sends a clone of each message to every actor that has subscribed. Clone it for more publishers.
///
/// Each subscriber gets each publisher's messages in order. A subscription lasts through restarts,
/// ends when its actor stops, and does not keep the actor running.
#[doc = example!(
    "let topic = Topic::new();",
    "let counters = [actor::spawn(Counter(0)), actor::spawn(Counter(10))];",
    "topic.subscribe(&counters[0]);",
    "topic.subscribe_lossy(&counters[1]);",
    "",
    "let published = topic.publish(Add(1)).await;",
    "assert_eq!((published.delivered, published.lost), (2, 0));",
    "assert_eq!(counters[1].ask(Add(0)).await?, 11);",
)]
pub struct Topic<M> {
    /// Copied on a write while a publisher is reading, so that nobody waits under the lock.
    subscriptions: Arc<Mutex<Arc<Subscriptions<M>>>>,
}

type Subscriptions<M> = BTreeMap<ActorId, (Weak<dyn Subscriber<M>>, WhenFull)>;

/// A subscriber whose mailbox was full. If it is dropped with its message, that is reported as lost.
struct Blocked<M> {
    subscriber: Arc<dyn Subscriber<M>>,
    message: Option<M>,
}

impl<M> Drop for Blocked<M> {
    fn drop(&mut self) {
        if let Some(message) = self.message.take() {
            self.subscriber.lose(message);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum WhenFull {
    Wait,
    Lose,
}

/// What became of one published message. See [`Topic`] for an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// How many mailboxes it went into.
    pub delivered: usize,
    /// How many subscribers missed it because their mailbox was full, or closed while the publisher
    /// was waiting for room. For each, it is also a [`DeadLetter`](crate::actor::DeadLetter).
    pub lost: usize,
}

impl Published {
    fn count(&mut self, delivered: bool) {
        *if delivered { &mut self.delivered } else { &mut self.lost } += 1;
    }
}

/// A mailbox that takes an `M`, whatever it replies with. The waiting calls say whether it did,
/// and report a dead letter if not.
trait Subscriber<M>: Send + Sync {
    fn try_tell(&self, message: M) -> Result<(), TrySendError<M>>;
    /// Leaves the message where it is until the wait is over.
    fn tell<'a>(&'a self, message: &'a mut Option<M>) -> BoxFuture<'a, bool>;
    fn tell_blocking(&self, message: M) -> bool;
    fn lose(&self, message: M);
}

impl<A: DeferredHandler<M>, M: Send + 'static> Subscriber<M> for Mailbox<AnyEnvelope<A>> {
    fn try_tell(&self, message: M) -> Result<(), TrySendError<M>> {
        self.try_send(Envelope::tell(&self.cell, message))
    }

    fn tell<'a>(&'a self, message: &'a mut Option<M>) -> BoxFuture<'a, bool> {
        Box::pin(async {
            let room = self.wait_for_room(self.sender.reserve()).await;
            let Some(message) = message.take() else { return false };
            let sent = match room {
                Ok(room) => {
                    room.send(Envelope::tell(&self.cell, message)).map_err(|it| reopen(it.0))
                }
                Err(_) => Err(message),
            };
            sent.map_err(|message| self.cell.refused(message)).is_ok()
        })
    }

    fn tell_blocking(&self, message: M) -> bool {
        let sent = self.send_blocking(Envelope::tell(&self.cell, message));
        sent.map_err(|error| self.cell.refused(error.0)).is_ok()
    }

    fn lose(&self, message: M) {
        self.cell.dead_letter(DeadLetterReason::MailboxFull, message);
    }
}

impl<M: Clone + Send + 'static> Topic<M> {
    /// A topic with no subscribers.
    pub fn new() -> Self {
        Self { subscriptions: Arc::new(Mutex::new(Arc::default())) }
    }

    /// Subscribes `address` with backpressure: when its mailbox is full, publishers wait. This
    /// replaces any subscription that the actor had.
    ///
    /// An actor that publishes here would wait for its own mailbox: subscribe it lossily.
    pub fn subscribe<A: DeferredHandler<M>>(&self, address: &Addr<A>) {
        self.insert(address, WhenFull::Wait);
    }

    /// Subscribes `address` without backpressure: when its mailbox is full it misses the message,
    /// which is counted in [`Published::lost`] and goes to its dead-letter hook. This replaces any
    /// subscription that the actor had.
    pub fn subscribe_lossy<A: DeferredHandler<M>>(&self, address: &Addr<A>) {
        self.insert(address, WhenFull::Lose);
    }

    /// Ends the subscription of the actor with this id, and returns whether it had one. A publish
    /// that has already begun may still reach it.
    pub fn unsubscribe(&self, id: ActorId) -> bool {
        Arc::make_mut(&mut self.subscriptions.lock()).remove(&id).is_some()
    }

    /// Sends `message` to every subscriber that has room, and then waits in turn for those that
    /// asked for backpressure. See [`Topic`] for an example.
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped, the subscribers that it was still waiting for miss the message, and
    /// it goes to their dead-letter hooks.
    pub async fn publish(&self, message: M) -> Published {
        budget::proceed().await;
        let (mut published, blocked) = self.offer(message);
        for mut late in blocked {
            published.count(late.subscriber.tell(&mut late.message).await);
        }
        published
    }

    /// Like [`publish`](Self::publish), but never waits: every subscriber is treated as lossy.
    pub fn try_publish(&self, message: M) -> Published {
        let (mut published, blocked) = self.offer(message);
        published.lost += blocked.len();
        published
    }

    /// Like [`publish`](Self::publish), but blocks the thread. Do not call it from a task.
    #[doc = example!(
        "let (topic, counter) = (Topic::new(), actor::spawn(Counter(0)));",
        "topic.subscribe(&counter);",
        "let publisher = std::thread::spawn(move || topic.publish_blocking(Add(1)));",
        "assert_eq!(publisher.join().unwrap().delivered, 1);",
    )]
    pub fn publish_blocking(&self, message: M) -> Published {
        let (mut published, blocked) = self.offer(message);
        for mut late in blocked {
            let told = late.message.take().is_some_and(|it| late.subscriber.tell_blocking(it));
            published.count(told);
        }
        published
    }

    fn insert<A: DeferredHandler<M>>(&self, address: &Addr<A>, when_full: WhenFull) {
        let mailbox: Weak<Mailbox<AnyEnvelope<A>>> = Arc::downgrade(&address.mailbox);
        let mut subscriptions = self.subscriptions.lock();
        let subscriptions = Arc::make_mut(&mut subscriptions);
        // Publishing clears out the dead. A quiet topic does it here, at a constant cost on average.
        if subscriptions.len().is_power_of_two() {
            subscriptions.retain(|_, (mailbox, _)| mailbox.strong_count() > 0);
        }
        subscriptions.insert(address.id(), (mailbox, when_full));
    }

    /// Does all that can be done without waiting.
    fn offer(&self, message: M) -> (Published, Vec<Blocked<M>>) {
        let subscriptions = Arc::clone(&self.subscriptions.lock());
        let (mut published, mut blocked, mut gone) = (Published::default(), vec![], vec![]);
        let messages = std::iter::repeat_n(message, subscriptions.len());
        for ((id, (subscriber, when_full)), message) in subscriptions.iter().zip(messages) {
            let Some(subscriber) = subscriber.upgrade() else {
                gone.push(*id);
                continue;
            };
            match subscriber.try_tell(message) {
                Ok(()) => published.delivered += 1,
                Err(TrySendError::Closed(_)) => gone.push(*id),
                Err(TrySendError::Full(message)) if *when_full == WhenFull::Wait => {
                    blocked.push(Blocked { subscriber, message: Some(message) });
                }
                Err(TrySendError::Full(message)) => {
                    published.lost += 1;
                    subscriber.lose(message);
                }
            }
        }
        drop(subscriptions);
        for id in gone {
            self.unsubscribe(id);
        }
        (published, blocked)
    }
}

impl<M: Clone + Send + 'static> Default for Topic<M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<M> Clone for Topic<M> {
    fn clone(&self) -> Self {
        Self { subscriptions: Arc::clone(&self.subscriptions) }
    }
}

impl<M> fmt::Debug for Topic<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subscribers = self.subscriptions.lock().len();
        formatter.debug_struct("Topic").field("subscribers", &subscribers).finish()
    }
}
