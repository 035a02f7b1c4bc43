//! Starting actors.

use crate::actor::address::Addr;
use crate::actor::cell::ActorCell;
use crate::actor::context::HasCell;
use crate::actor::dead_letter::{DeadLetter, Hook};
use crate::actor::handler::{Actor, Inbox};
use crate::actor::lifecycle::{self, Restart};
use crate::actor::mailbox::Mailbox;
use crate::actor::supervisor::Supervisor;
use crate::channel;
use crate::primitives::Arc;
use std::any::type_name;
use std::borrow::Cow;
use std::fmt;
use std::iter::repeat_n;

/// Larger lets a sender run further ahead, and a mailbox that has once been full keep more memory.
const DEFAULT_CAPACITY: usize = 64;

/// Starts `actor` on the current tokio runtime, with a mailbox of 64 messages and no supervisor.
/// See the [module](crate::actor) for an example.
///
/// # Panics
///
/// Outside a tokio runtime.
#[track_caller]
pub fn spawn<A: Actor>(actor: A) -> Addr<A> {
    builder().spawn(actor)
}

/// A [`Builder`] with the settings of [`spawn`].
pub fn builder() -> Builder {
    Builder { name: None, capacity: Some(DEFAULT_CAPACITY), dead_letters: None }
}

/// The settings of an actor that is about to start.
#[doc = example!(
    "let counter = actor::builder().name(\"visits\").mailbox(1024).spawn(Counter(0));",
    "assert_eq!(counter.name(), \"visits\");",
)]
#[derive(Clone)]
#[must_use = "a builder does nothing until it spawns"]
pub struct Builder {
    pub(super) name: Option<Cow<'static, str>>,
    /// `None` is unbounded.
    capacity: Option<usize>,
    dead_letters: Option<Hook>,
}

impl Builder {
    /// Names the actor in errors, spans and events. The default is the name of its type. Names need
    /// not be unique; to find an actor by one, [`register`](crate::actor::register) it.
    pub fn name(self, name: impl Into<Cow<'static, str>>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Gives the mailbox room for exactly `capacity` messages. With 0, a sender waits until the
    /// actor takes its message.
    pub fn mailbox(self, capacity: usize) -> Self {
        Self { capacity: Some(capacity), ..self }
    }

    /// Gives the mailbox room for any number of messages, so that a tell never waits.
    pub fn unbounded_mailbox(self) -> Self {
        Self { capacity: None, ..self }
    }

    /// Calls `hook` with each message for this actor that will never be handled. It must not block.
    /// With or without a hook, each is also a `tracing` warning.
    #[doc = example!(
        "let (lost, found) = handover::channel::unbounded();",
        "let counter = actor::builder()",
        "    .on_dead_letter(move |letter| drop(lost.try_send(letter.downcast::<Add>())))",
        "    .spawn(Counter(0));",
        "counter.tell(Add(7)).await?;",
        "counter.kill();",
        "counter.stopped().await;",
        "for letter in found.try_iter() {",
        "    assert!(matches!(letter, Ok(Add(7))));",
        "}",
    )]
    pub fn on_dead_letter(self, hook: impl Fn(DeadLetter) + Send + Sync + 'static) -> Self {
        Self { dead_letters: Some(Arc::new(hook)), ..self }
    }

    /// Starts `actor` on the current tokio runtime. If it panics or fails, it stops.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    #[track_caller]
    pub fn spawn<A: Actor>(self, actor: A) -> Addr<A> {
        let (address, mailbox) = self.open(1, None);
        tokio::spawn(lifecycle::alone(actor, &address, 0, mailbox));
        address
    }

    /// Starts `size` actors that share one address and one mailbox. Each message goes to one that
    /// is free. A member that panics or fails leaves the group, which stops with its last member.
    ///
    /// # Panics
    ///
    /// If `size` is 0, or outside a tokio runtime.
    #[doc = example!(
        "let workers = actor::builder().spawn_group(4, || Counter(0));",
        "assert_eq!(workers.ask(Add(1)).await?, 1);",
    )]
    #[track_caller]
    pub fn spawn_group<A: Actor>(self, size: usize, factory: impl FnMut() -> A) -> Addr<A> {
        let members: Vec<A> = std::iter::repeat_with(factory).take(size).collect();
        let (address, mailbox) = self.open(size, None);
        for (index, (actor, mailbox)) in
            members.into_iter().zip(repeat_n(mailbox, size)).enumerate()
        {
            tokio::spawn(lifecycle::alone(actor, &address, index, mailbox));
        }
        address
    }

    /// Starts an actor as the last child of `supervisor`, which calls `factory` for each instance
    /// and holds a strong address. If the supervisor is shutting down, the actor is killed unstarted.
    #[doc = example!(
        "let supervisor = Supervisor::builder().spawn();",
        "let counter = actor::builder().spawn_under(&supervisor, Restart::Transient, || Counter(0));",
        "assert_eq!(counter.ask(Add(1)).await?, 1);",
    )]
    pub fn spawn_under<A: Actor>(
        self,
        supervisor: &Supervisor,
        restart: Restart,
        factory: impl FnMut() -> A + Send + 'static,
    ) -> Addr<A> {
        let (address, mailbox) = self.open(1, Some(supervisor));
        supervisor.adopt(&address, 0, mailbox, restart, factory);
        address
    }

    /// Starts `actor` as a [temporary](Restart::Temporary) child of `supervisor`. It needs no
    /// factory, so it can own something that there is only one of, such as a connection.
    pub fn spawn_temporary<A: Actor>(self, supervisor: &Supervisor, actor: A) -> Addr<A> {
        let mut actor = Some(actor);
        let factory = move || actor.take().expect("a temporary child starts once");
        self.spawn_under(supervisor, Restart::Temporary, factory)
    }

    /// Starts a [group](Self::spawn_group) in which each member is a child of `supervisor`, with its
    /// own clone of `factory`.
    ///
    /// # Panics
    ///
    /// If `size` is 0.
    #[track_caller]
    pub fn spawn_group_under<A: Actor>(
        self,
        supervisor: &Supervisor,
        restart: Restart,
        size: usize,
        factory: impl FnMut() -> A + Clone + Send + 'static,
    ) -> Addr<A> {
        let (address, mailbox) = self.open(size, Some(supervisor));
        let members: Vec<_> = repeat_n((mailbox, factory), size).collect();
        for (index, (mailbox, factory)) in members.into_iter().enumerate() {
            supervisor.adopt(&address, index, mailbox, restart, factory);
        }
        address
    }

    #[track_caller]
    fn open<A: Actor>(self, size: usize, parent: Option<&Supervisor>) -> (Addr<A>, Inbox<A>) {
        assert!(size > 0, "the size of a group must not be 0");
        let (sender, receiver) = self.capacity.map_or_else(channel::unbounded, channel::bounded);
        let name = self.name.unwrap_or(Cow::Borrowed(type_name::<A>()));
        let cell = ActorCell::new(name, size, self.dead_letters, parent.map(HasCell::cell));
        (Addr { mailbox: Arc::new(Mailbox { sender, cell }) }, receiver)
    }
}

impl Supervisor {
    /// Starts a [permanent](Restart::Permanent) child with the default mailbox. For other settings,
    /// use [`Builder::spawn_under`].
    pub fn spawn<A: Actor>(&self, factory: impl FnMut() -> A + Send + 'static) -> Addr<A> {
        builder().spawn_under(self, Restart::Permanent, factory)
    }
}

impl Default for Builder {
    fn default() -> Self {
        builder()
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Builder")
            .field("name", &self.name)
            .field("capacity", &self.capacity)
            .finish_non_exhaustive()
    }
}
