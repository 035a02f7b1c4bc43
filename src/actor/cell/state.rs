//! What is known about an actor, whatever its type: who it is, and how far through life it is.
//!
//! A cell lasts through restarts, and holding one does not keep the actor running.

use super::member::{Member, Members, Signals};
use crate::actor::dead_letter::{DeadLetter, DeadLetterReason, Hook};
use crate::actor::deadlock::{Node, Party};
use crate::actor::id::ActorId;
use crate::actor::reason::StopReason;
use crate::primitives::{Arc, AtomicBool, AtomicUsize, fence};
use crate::wait::WaitList;
use std::any::type_name;
use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};
use std::sync::{OnceLock, Weak};

/// See the module's description.
pub(crate) struct ActorCell {
    pub(crate) id: ActorId,
    name: Cow<'static, str>,
    /// One for each member of a group, and otherwise one.
    pub(crate) members: Members,
    dead_letters: Option<Hook>,
    /// Its supervisor, which outlives it. Dangling if there is none.
    parent: Weak<ActorCell>,
    /// Its place in the wait-for graph, made when it first waits or is waited for.
    node: OnceLock<Arc<Node>>,
    /// Whether it has ever been given a name in the registry.
    pub(crate) registered: AtomicBool,
    /// Who closed the mailbox. Unset if the last address did.
    closed_because: OnceLock<StopReason>,
    /// Members that may yet take a message.
    serving: AtomicUsize,
    /// Members whose task has not finished.
    unfinished: AtomicUsize,
    /// Whether any `started` hook has succeeded.
    pub(super) has_started: AtomicBool,
    /// Set once every member has finished.
    pub(super) ended: OnceLock<StopReason>,
    /// Waiting for `has_started` or `ended`.
    pub(super) watchers: WaitList,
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
            dead_letters: hook,
            parent: parent.map_or_else(Weak::new, Arc::downgrade),
            node: OnceLock::new(),
            registered: AtomicBool::new(false),
            closed_because: OnceLock::new(),
            serving: AtomicUsize::new(members),
            unfinished: AtomicUsize::new(members),
            has_started: AtomicBool::new(false),
            ended: OnceLock::new(),
            watchers: WaitList::new(),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Its supervisor, that one's, and so on.
    pub(super) fn ancestors(&self) -> impl Iterator<Item = Arc<Self>> {
        std::iter::successors(self.parent.upgrade(), |cell| cell.parent.upgrade())
    }

    /// Records why the mailbox is about to be closed. The first reason stands.
    pub(crate) fn closing(&self, reason: StopReason) {
        let _ = self.closed_because.set(reason);
    }

    /// Whether a reason for closing has been recorded.
    pub(crate) fn is_closing(&self) -> bool {
        self.closed_because.get().is_some()
    }

    /// Why the mailbox was closed.
    pub(crate) fn closed_because(&self) -> StopReason {
        self.closed_because.get().cloned().unwrap_or(StopReason::Unreferenced)
    }

    pub(crate) fn announce_start(&self) {
        // SeqCst is the change that `notify_all` asks for, and pairs with the load in `started`.
        if !self.has_started.swap(true, SeqCst) {
            let _ = StopReason::catch(|| self.watchers.notify_all());
        }
    }

    /// Whether any member may yet take a message.
    pub(crate) fn is_served(&self) -> bool {
        // Acquire pairs with the subtraction in `stop_serving`.
        self.serving.load(Acquire) > 0
    }

    /// Notes that a member will take no more messages. Returns whether it was the last.
    pub(crate) fn stop_serving(&self) -> bool {
        // AcqRel pairs with the other members' calls: their receives come before the last one's drain.
        self.serving.fetch_sub(1, AcqRel) == 1
    }

    /// Notes that a member's task is over. Returns whether it was the last.
    pub(crate) fn finish(&self) -> bool {
        // AcqRel pairs with the other members' calls: their hooks come before the announcement.
        self.members.len() == 1 || self.unfinished.fetch_sub(1, AcqRel) == 1
    }

    pub(crate) fn announce_end(&self, reason: StopReason) {
        let _ = self.ended.set(reason);
        self.notify_watchers();
    }

    /// Has the watchers look again. The panic of one's waker is not the actor's.
    pub(crate) fn notify_watchers(&self) {
        // Pairs with the fence of a watcher that joins the list: one of us sees the other.
        fence(SeqCst);
        let _ = StopReason::catch(|| self.watchers.notify_all());
    }

    pub(crate) fn node(&self) -> &Arc<Node> {
        self.node.get_or_init(|| Node::new(self.id, self.name.clone(), self.members.len()))
    }

    /// Gives `message` to `tracing` and to the dead-letter hook. A panic in either, or in the
    /// message's destructor, goes no further.
    pub(crate) fn dead_letter<M: Send + 'static>(&self, reason: DeadLetterReason, message: M) {
        let (actor, id, message_type) = (self.name(), self.id, type_name::<M>());
        log!(warn, actor, %id, message_type, ?reason, "dead letter");
        let _ = StopReason::catch(|| match &self.dead_letters {
            Some(hook) => hook(DeadLetter::new(id, self.name.clone(), reason, message)),
            None => drop(message),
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
    #[inline]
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
