//! Publish and subscribe.

use crate::actor::address::{Addr, Recipient, Subscriber};
use crate::actor::handler::DeferredHandler;
use crate::actor::id::ActorId;
use crate::channel::{ProduceError, Producer, TrySendError, async_trait};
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
    table: Arc<Mutex<Table<M>>>,
}

struct Table<M> {
    /// Copied on a write while a publisher is reading, so that nobody waits under the lock.
    subscriptions: Arc<Subscriptions<M>>,
    /// How many more actors may subscribe before those that have gone are cleared out.
    until_sweep: usize,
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

impl<M: Clone + Send + 'static> Topic<M> {
    /// A topic with no subscribers.
    pub fn new() -> Self {
        Self {
            table: Arc::new(Mutex::new(Table { subscriptions: Arc::default(), until_sweep: 0 })),
        }
    }

    /// Subscribes `address` with backpressure: when its mailbox is full, publishers wait. This
    /// replaces any subscription that the actor had.
    ///
    /// An actor that publishes here would wait for its own mailbox: subscribe it lossily.
    pub fn subscribe<A: DeferredHandler<M>>(&self, address: &Addr<A>) {
        self.subscribe_recipient(&address.recipient());
    }

    /// Subscribes `address` without backpressure: when its mailbox is full it misses the message,
    /// which is counted in [`Published::lost`] and goes to its dead-letter hook. This replaces any
    /// subscription that the actor had.
    pub fn subscribe_lossy<A: DeferredHandler<M>>(&self, address: &Addr<A>) {
        self.subscribe_recipient_lossy(&address.recipient());
    }

    /// As [`subscribe`](Self::subscribe), for an actor of any type.
    #[doc = example!(
        "let (topic, counter) = (Topic::new(), actor::spawn(Counter(0)).recipient::<Add>());",
        "topic.subscribe_recipient(&counter);",
        "topic.publish(Add(1)).await;",
        "assert_eq!(counter.ask(Add(0)).await?, 1);",
    )]
    pub fn subscribe_recipient<R: 'static>(&self, recipient: &Recipient<M, R>) {
        self.insert(recipient, WhenFull::Wait);
    }

    /// As [`subscribe_lossy`](Self::subscribe_lossy), for an actor of any type.
    pub fn subscribe_recipient_lossy<R: 'static>(&self, recipient: &Recipient<M, R>) {
        self.insert(recipient, WhenFull::Lose);
    }

    /// Ends the subscription of the actor with this id, and returns whether it had one. A publish
    /// that has already begun may still reach it.
    pub fn unsubscribe(&self, id: ActorId) -> bool {
        Arc::make_mut(&mut self.table.lock().subscriptions).remove(&id).is_some()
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

    fn insert<R: 'static>(&self, recipient: &Recipient<M, R>, when_full: WhenFull) {
        let mailbox = Arc::downgrade(&recipient.mailbox);
        let Table { subscriptions, until_sweep } = &mut *self.table.lock();
        let subscriptions = Arc::make_mut(subscriptions);
        // Publishing clears out the dead. A quiet topic does it here, at a constant cost on average.
        *until_sweep = until_sweep.checked_sub(1).unwrap_or_else(|| {
            subscriptions.retain(|_, (mailbox, _)| mailbox.strong_count() > 0);
            subscriptions.len()
        });
        subscriptions.insert(recipient.id(), (mailbox, when_full));
    }

    /// Does all that can be done without waiting.
    fn offer(&self, message: M) -> (Published, Vec<Blocked<M>>) {
        let subscriptions = Arc::clone(&self.table.lock().subscriptions);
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

/// A send is a [`publish`](Topic::publish). It never fails, since a topic never closes.
#[async_trait]
impl<M: Clone + Send + 'static> Producer<M> for Topic<M> {
    async fn send(&self, message: M) -> Result<(), ProduceError<M>> {
        self.publish(message).await;
        Ok(())
    }
}

impl<M: Clone + Send + 'static> Default for Topic<M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<M> Clone for Topic<M> {
    fn clone(&self) -> Self {
        Self { table: Arc::clone(&self.table) }
    }
}

impl<M> fmt::Debug for Topic<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subscribers = self.table.lock().subscriptions.len();
        formatter.debug_struct("Topic").field("subscribers", &subscribers).finish()
    }
}
