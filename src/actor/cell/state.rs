//! What is known about an actor, whatever its type: who it is, and how far through life it is.
//!
//! A cell lasts through restarts, and holding one does not keep the actor running.

use super::member::{Member, Members, Signals};
use super::reason_slot::ReasonSlot;
use crate::actor::dead_letter::{DeadLetter, DeadLetterReason, Hook};
use crate::actor::deadlock::{Node, Party};
use crate::actor::id::ActorId;
use crate::actor::reason::StopReason;
use crate::primitives::{Arc, AtomicBool, fence};
use crate::wait::WaitList;
use std::any::type_name;
use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{OnceLock, Weak};

/// See the module's description.
pub(crate) struct ActorCell {
    pub(crate) id: ActorId,
    name: Cow<'static, str>,
    /// One for each member of a group, and otherwise one.
    pub(crate) members: Members,
    /// `None` if it reports to nobody. What is behind a pointer here costs most idle actors nothing.
    links: Option<Box<Links>>,
    /// Its place in the wait-for graph, made when it first waits or is waited for.
    node: OnceLock<Arc<Node>>,
    /// Made when it first fails or is waited for.
    rare: OnceLock<Box<Rare>>,
    /// Who closed the mailbox. Unset if the last address did.
    closed_because: ReasonSlot,
    /// Set once every member has finished.
    ended: ReasonSlot,
    /// Whether it has ever been given a name in the registry.
    pub(crate) registered: AtomicBool,
    /// Whether any `started` hook has succeeded.
    pub(super) has_started: AtomicBool,
}

/// Whom an actor reports to.
struct Links {
    dead_letters: Option<Hook>,
    /// Its supervisor, which outlives it.
    parent: Option<Weak<ActorCell>>,
}

/// What most actors do without for most of their lives.
struct Rare {
    /// Waiting for a start or an end.
    watchers: WaitList,
    /// What did not fit in the two slots of these names.
    closed_because: OnceLock<StopReason>,
    ended: OnceLock<StopReason>,
}

impl ActorCell {
    #[inline]
    pub(crate) fn new(
        name: Cow<'static, str>,
        members: usize,
        hook: Option<Hook>,
        parent: Option<&Arc<Self>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            id: ActorId::next(),
            name,
            members: Members::new(members),
            links: (hook.is_some() || parent.is_some()).then(|| {
                Box::new(Links { dead_letters: hook, parent: parent.map(Arc::downgrade) })
            }),
            node: OnceLock::new(),
            rare: OnceLock::new(),
            closed_because: ReasonSlot::new(),
            ended: ReasonSlot::new(),
            registered: AtomicBool::new(false),
            has_started: AtomicBool::new(false),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Its supervisor, that one's, and so on.
    pub(super) fn ancestors(&self) -> impl Iterator<Item = Arc<Self>> {
        let parent = |cell: &Self| cell.links.as_ref()?.parent.as_ref()?.upgrade();
        std::iter::successors(parent(self), move |cell| parent(cell))
    }

    fn rare(&self) -> &Rare {
        self.rare.get_or_init(|| {
            let (closed_because, ended) = (OnceLock::new(), OnceLock::new());
            Box::new(Rare { watchers: WaitList::new(), closed_because, ended })
        })
    }

    pub(super) fn watchers(&self) -> &WaitList {
        &self.rare().watchers
    }

    /// Records why the mailbox is about to be closed. The first reason stands.
    #[inline]
    pub(crate) fn closing(&self, reason: StopReason) {
        self.closed_because.set(reason, || &self.rare().closed_because);
    }

    /// Whether a reason for closing has been recorded.
    pub(crate) fn is_closing(&self) -> bool {
        self.closed_because.is_set()
    }

    /// Why the mailbox was closed.
    pub(crate) fn closed_because(&self) -> StopReason {
        self.closed_because.get(|| &self.rare().closed_because).unwrap_or(StopReason::Unreferenced)
    }

    #[inline]
    pub(crate) fn has_ended(&self) -> bool {
        self.ended.is_set()
    }

    /// Why it ended, which it must have.
    pub(crate) fn end(&self) -> StopReason {
        self.ended.get(|| &self.rare().ended).expect("the caller has seen the end")
    }

    pub(crate) fn announce_start(&self) {
        // Release pairs with the load in `started`. Watchers need not hear of a restart.
        if !self.has_started.load(Relaxed) {
            self.has_started.store(true, Release);
            self.notify_watchers();
        }
    }

    pub(crate) fn announce_end(&self, reason: StopReason) {
        self.ended.set(reason, || &self.rare().ended);
        self.notify_watchers();
    }

    /// Has the watchers look again. The panic of one's waker is not the actor's.
    pub(crate) fn notify_watchers(&self) {
        // Pairs with the fence of a watcher that has joined the list: one of us sees the other.
        fence(SeqCst);
        if let Some(rare) = self.rare.get() {
            let _ = StopReason::catch(|| rare.watchers.notify_all());
        }
    }

    pub(crate) fn node(&self) -> &Arc<Node> {
        self.node.get_or_init(|| Node::new(self.id, self.name.clone(), self.members.len()))
    }

    /// Gives `message` to `tracing` and to the dead-letter hook. A panic in either, or in the
    /// message's destructor, goes no further.
    pub(crate) fn dead_letter<M: Send + 'static>(&self, reason: DeadLetterReason, message: M) {
        let (actor, id, message_type) = (self.name(), self.id, type_name::<M>());
        log!(warn, actor, %id, message_type, ?reason, "dead letter");
        let _ = StopReason::catch(|| {
            match self.links.as_ref().and_then(|it| it.dead_letters.as_ref()) {
                Some(hook) => hook(DeadLetter::new(id, self.name.clone(), reason, message)),
                None => drop(message),
            }
        });
    }

    /// Reports a message that the closed mailbox refused, when there is no sender to hand it back to.
    pub(crate) fn refused<M: Send + 'static>(&self, message: M) {
        self.dead_letter(DeadLetterReason::Stopped(self.closed_because()), message);
    }

    /// The `Debug` output of a handle called `kind`.
    pub(crate) fn describe(&self, kind: &str, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct(kind)
            .field("name", &self.name)
            .field("id", &format_args!("{}", self.id))
            .finish()
    }
}

/// Names a member. Keys are in the order in which their actors were spawned.
pub(crate) type MemberKey = (ActorId, usize);

/// One member of an actor.
#[derive(Clone)]
pub(crate) struct MemberRef {
    pub(crate) cell: Arc<ActorCell>,
    pub(crate) index: usize,
}

impl MemberRef {
    pub(crate) fn new(cell: &Arc<ActorCell>, index: usize) -> Self {
        Self { cell: Arc::clone(cell), index }
    }

    pub(crate) fn key(&self) -> MemberKey {
        (self.cell.id, self.index)
    }

    /// This member in the wait-for graph.
    pub(crate) fn party(&self) -> Party {
        let node = self.cell.node();
        if self.signals().has(Signals::VACATED) {
            node.vacate(self.index);
        }
        Party::new(node, self.index)
    }

    /// Notes that this member takes no more messages.
    pub(crate) fn vacate(&self) {
        self.raise(Signals::VACATED);
        // A lone member that has no node has no waits either, and `party` tells a later node.
        if self.cell.members.len() > 1 || self.cell.node.get().is_some() {
            self.cell.node().vacate(self.index);
        }
    }

    /// Ends every wait. An ask that outlives its handler no longer holds the actor up.
    #[inline(always)]
    pub(crate) fn end_waits(&self) {
        if let Some(node) = self.cell.node.get() {
            node.end_waits(self.index);
        }
    }
}

impl Deref for MemberRef {
    type Target = Member;

    #[inline]
    fn deref(&self) -> &Member {
        &self.cell.members[self.index]
    }
}
