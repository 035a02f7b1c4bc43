//! Groups that are routed by key.

use super::builder::Builder;
use crate::actor::address::Addr;
use crate::actor::handler::{Actor, DeferredHandler};
use crate::actor::lifecycle::Restart;
use crate::actor::reason::StopReason;
use crate::actor::supervisor::Supervisor;
use crate::channel::{ProduceError, Producer, async_trait};
use crate::primitives::Arc;
use std::any::type_name;
use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// Actors that share out keys, so that one key's messages stay in order on one member.
///
/// Each member is an actor with a mailbox and an address of its own, which [`route`](Self::route)
/// gives. A key never moves: it waits for a member that is busy or restarting, and is refused by one
/// that has stopped. Clone the group for more handles, each of which keeps every member running.
#[doc = example!(
    "let visits = actor::builder().spawn_keyed(4, |_member| Counter(0));",
    "visits.route(\"/index.html\").tell(Add(1)).await?;",
    "assert_eq!(visits.route(\"/index.html\").ask(Add(1)).await?, 2);",
)]
pub struct KeyedGroup<A: Actor> {
    members: Arc<[Addr<A>]>,
}

impl<A: Actor> KeyedGroup<A> {
    /// The member that has `key`.
    ///
    /// Keys that hash alike, such as a `String` and its `str`, have the same member, and have it in
    /// every run of a program. That can change with the version of Rust, so do not store it.
    pub fn route<K: Hash + ?Sized>(&self, key: &K) -> &Addr<A> {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(key);
        &self.members[(hash % self.members.len() as u64) as usize]
    }

    /// Every member, in the order of the numbers that the factory was given.
    pub fn members(&self) -> &[Addr<A>] {
        &self.members
    }

    /// [Stops](Addr::stop) every member.
    pub fn stop(&self) {
        self.members.iter().for_each(Addr::stop);
    }

    /// [Kills](Addr::kill) every member.
    pub fn kill(&self) {
        self.members.iter().for_each(Addr::kill);
    }

    /// Waits until every member has [stopped](Addr::stopped). The reason is that of the first member
    /// that ended in a failure, or else of the last member. The future keeps none of them running.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    #[doc = example!(
        "let group = actor::builder().spawn_keyed(4, |_| Counter(0));",
        "group.stop();",
        "assert_eq!(group.stopped().await, StopReason::Stopped);",
    )]
    pub fn stopped(&self) -> impl Future<Output = StopReason> + Send + use<A> {
        let members: Vec<_> = self.members.iter().map(|it| Arc::clone(&it.mailbox.cell)).collect();
        async move {
            let mut reason = StopReason::Stopped;
            for member in members {
                reason.supersede(member.stopped().await);
            }
            reason
        }
    }
}

/// A send is a [`tell`](Addr::tell) of the message to the member that has the key.
#[async_trait]
impl<A, K, M> Producer<(K, M)> for KeyedGroup<A>
where
    A: DeferredHandler<M>,
    K: Hash + Send + 'static,
    M: Send + 'static,
{
    async fn send(&self, (key, message): (K, M)) -> Result<(), ProduceError<(K, M)>> {
        let member = self.route(&key);
        member.tell(message).await.map_err(|error| ProduceError::Closed((key, error.0)))
    }

    /// Waits until every member has closed.
    async fn closed(&self) {
        for member in self.members.iter() {
            member.mailbox.sender.closed().await;
        }
    }
}

impl<A: Actor> Clone for KeyedGroup<A> {
    fn clone(&self) -> Self {
        Self { members: Arc::clone(&self.members) }
    }
}

impl<A: Actor> fmt::Debug for KeyedGroup<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("KeyedGroup").field("members", &self.members).finish()
    }
}

impl Builder {
    /// Starts a [`KeyedGroup`] of `size` actors, each with these settings. `factory` is given each
    /// member's number, which is also added to its name, as in `cache[3]`.
    ///
    /// # Panics
    ///
    /// If `size` is 0, or outside a tokio runtime.
    #[track_caller]
    pub fn spawn_keyed<A: Actor>(
        self,
        size: usize,
        mut factory: impl FnMut(usize) -> A,
    ) -> KeyedGroup<A> {
        self.keyed(size, |member, index| member.spawn(factory(index)))
    }

    /// Starts a [`KeyedGroup`] in which each member is a child of `supervisor`, with its own clone of
    /// `factory`.
    ///
    /// # Panics
    ///
    /// If `size` is 0.
    #[track_caller]
    pub fn spawn_keyed_under<A: Actor>(
        self,
        supervisor: &Supervisor,
        restart: Restart,
        size: usize,
        factory: impl FnMut(usize) -> A + Clone + Send + 'static,
    ) -> KeyedGroup<A> {
        self.keyed(size, |member, index| {
            let mut factory = factory.clone();
            member.spawn_under(supervisor, restart, move || factory(index))
        })
    }

    #[track_caller]
    fn keyed<A: Actor>(
        self,
        size: usize,
        mut spawn: impl FnMut(Self, usize) -> Addr<A>,
    ) -> KeyedGroup<A> {
        assert!(size > 0, "the size of a group must not be 0");
        let name = self.name.as_deref().unwrap_or(type_name::<A>());
        let member = |index| spawn(self.clone().name(format!("{name}[{index}]")), index);
        KeyedGroup { members: (0..size).map(member).collect() }
    }
}
