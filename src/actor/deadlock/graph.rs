//! The wait-for graph: a node for each actor, and a wait for each edge.

use super::list::{List, Listed, Position};
use crate::actor::id::ActorId;
use crate::primitives::{Arc, AtomicBool, AtomicUsize};
use std::borrow::Cow;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

/// One actor.
pub(crate) struct Node {
    pub(super) id: ActorId,
    pub(super) name: Cow<'static, str>,
    pub(super) members: Box<[Member]>,
    /// The waits for this actor.
    pub(super) incoming: List<Wait, 0>,
    /// The member that a search last found free, where the next one begins. Only a hint.
    pub(super) last_free: AtomicUsize,
}

pub(super) struct Member {
    pub(super) waits: List<Wait, 1>,
    /// Whether it takes no more messages.
    vacated: AtomicBool,
}

impl Member {
    pub(super) fn is_serving(&self) -> bool {
        // SeqCst pairs with the store in `vacate`.
        !self.vacated.load(SeqCst)
    }
}

impl Node {
    pub(crate) fn new(id: ActorId, name: Cow<'static, str>, members: usize) -> Arc<Self> {
        let member = |_| Member { waits: List::new(), vacated: AtomicBool::new(false) };
        let members = (0..members).map(member).collect();
        Arc::new(Self { id, name, members, incoming: List::new(), last_free: AtomicUsize::new(0) })
    }

    /// Notes that the member at `index` takes no more messages.
    pub(crate) fn vacate(&self, index: usize) {
        // SeqCst pairs with the load in `is_serving`.
        self.members[index].vacated.store(true, SeqCst);
    }

    /// Ends every wait of the member at `index`.
    #[inline]
    pub(crate) fn end_waits(&self, index: usize) {
        if !self.members[index].waits.is_empty() {
            self.abandon_waits(index);
        }
    }

    #[cold]
    fn abandon_waits(&self, index: usize) {
        self.members[index].waits.take_all().iter().for_each(|wait| wait.abandon());
    }
}

/// One member of an actor.
#[derive(Clone)]
pub(crate) struct Party {
    pub(super) node: Arc<Node>,
    pub(super) index: usize,
}

impl Party {
    pub(crate) fn new(node: &Arc<Node>, index: usize) -> Self {
        Self { node: Arc::clone(node), index }
    }

    pub(super) fn member(&self) -> &Member {
        &self.node.members[self.index]
    }

    pub(super) fn key(&self) -> (ActorId, usize) {
        (self.node.id, self.index)
    }
}

/// Which members of an actor a wait is on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum On {
    /// One of those that still take messages.
    Any,
    Every,
    Member(usize),
}

/// An [`On`] in one word, or one of two ways of being over.
#[derive(Clone, Copy, PartialEq, Eq)]
struct State(usize);

impl State {
    const ANY: Self = Self(usize::MAX - 3);
    const EVERY: Self = Self(usize::MAX - 2);
    /// The target has done its part.
    const ENDED: Self = Self(usize::MAX - 1);
    /// The waiter has stopped waiting.
    const ABANDONED: Self = Self(usize::MAX);

    fn new(on: On) -> Self {
        match on {
            On::Any => Self::ANY,
            On::Every => Self::EVERY,
            On::Member(index) => Self(index),
        }
    }

    fn on(self) -> Option<On> {
        match self {
            Self::ANY => Some(On::Any),
            Self::EVERY => Some(On::Every),
            Self::ENDED | Self::ABANDONED => None,
            Self(index) => Some(On::Member(index)),
        }
    }
}

/// What else decides whether a wait holds.
pub(crate) enum Kind {
    Plain,
    /// It holds only while this says that the mailbox is open and full. The call can wake a task.
    Room(Box<dyn Fn() -> bool + Send + Sync>),
    /// It follows a forwarded message, and holds only while the first ask's asker is waiting.
    Forwarded(Arc<Wait>),
    /// It is ended rather than left in a cycle that no ask can break. This then tells the waiter.
    Releasable(Box<dyn Fn() + Send + Sync>),
}

/// One party's wait for an actor.
pub(crate) struct Wait {
    pub(super) from: Party,
    pub(super) to: Arc<Node>,
    pub(super) kind: Kind,
    state: AtomicUsize,
    positions: [Position; 2],
}

impl Listed for Wait {
    fn positions(&self) -> &[Position; 2] {
        &self.positions
    }
}

impl Wait {
    /// A wait that is listed at both ends, until [`unlist`](Self::unlist).
    pub(super) fn listed(from: Party, to: &Arc<Node>, on: On, kind: Kind) -> Arc<Self> {
        let (to, state) = (Arc::clone(to), AtomicUsize::new(State::new(on).0));
        let positions = [Position::new(), Position::new()];
        let wait = Arc::new(Self { from, to, kind, state, positions });
        wait.from.member().waits.insert(&wait);
        wait.to.incoming.insert(&wait);
        wait
    }

    pub(super) fn unlist(self: &Arc<Self>) {
        self.abandon();
        self.from.member().waits.remove(self);
        self.to.incoming.remove(self);
    }

    /// The target has done its part.
    #[inline]
    pub(super) fn end(&self) {
        if self.state().on().is_some() {
            // Release: as in `abandon`, whose larger number stands.
            self.state.fetch_max(State::ENDED.0, Release);
        }
    }

    fn abandon(&self) {
        // Release pairs with the load in `state`. Whatever this party waits for next is listed
        // under a lock, so a search that has seen that wait sees this one over on its second reading.
        self.state.store(State::ABANDONED.0, Release);
    }

    /// The member at `index` has taken the message.
    pub(super) fn narrow(&self, index: usize) {
        if self.to.members.len() > 1 {
            // SeqCst pairs with the load in `state`.
            let _ = self.state.compare_exchange(State::ANY.0, index, SeqCst, Relaxed);
        }
    }

    #[inline]
    fn state(&self) -> State {
        // SeqCst pairs with the swap in `narrow`, and acquires `end` and `abandon`.
        State(self.state.load(SeqCst))
    }

    /// Whom it is on, or `None` if it is over. Each answer is given for one stretch of time only.
    pub(super) fn on(&self) -> Option<On> {
        match &self.kind {
            Kind::Forwarded(first) if first.state() == State::ABANDONED => None,
            _ => self.state().on(),
        }
    }

    pub(super) fn has_room(&self) -> bool {
        matches!(&self.kind, Kind::Room(is_full) if !is_full())
    }
}

/// A wait that held when a search read it.
#[derive(Clone)]
pub(super) struct Seen {
    pub(super) wait: Arc<Wait>,
    pub(super) on: On,
}

impl Seen {
    pub(super) fn read(wait: Arc<Wait>) -> Option<Self> {
        let on = wait.on().filter(|_| !wait.has_room())?;
        Some(Self { wait, on })
    }
}

/// A cycle as a search saw it.
pub(super) struct Suspect {
    /// The waits that go round it, from the one that was searched.
    pub(super) path: Vec<Seen>,
    /// The other waits that must hold for it to be a deadlock.
    pub(super) support: Vec<Seen>,
}

/// Where a search stands after a step.
pub(super) enum Step {
    Continue,
    Clear,
    Found(Suspect),
}
