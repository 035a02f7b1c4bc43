//! A supervisor in the wait-for graph, where it has three members, and the wait for it to end.

use crate::actor::cell::{ActorCell, MemberRef, current};
use crate::actor::deadlock::{Kind, On, Waiting};
use crate::actor::reason::StopReason;
use crate::primitives::Arc;

/// What somebody can be waiting for a supervisor to do.
#[derive(Clone, Copy)]
pub(super) enum Role {
    /// To start a child that is down. It waits on whichever child holds that up.
    Start,
    /// To report to its parent. It waits on `Start`, and on any other child that has yet to start.
    Report,
    /// To end. It waits on the children that it has told to stop.
    End,
}

impl Role {
    pub(super) const COUNT: usize = 3;

    pub(super) fn of(self, supervisor: &Arc<ActorCell>) -> MemberRef {
        MemberRef::new(supervisor, self as usize)
    }
}

/// Lists a wait of one member for another.
pub(super) fn wait(from: &MemberRef, on: &MemberRef) -> Waiting {
    Waiting::begin(from.party(), on.cell.node(), On::Member(on.index), Kind::Plain)
}

/// The running code's wait for a supervisor to end. If the end has to wait for that code, the wait
/// is over as soon as the supervisor has set out to end.
pub(super) struct EndWait<'a> {
    supervisor: &'a ActorCell,
    is_descendant: bool,
    _report: Option<Waiting>,
    /// Released if a child turns out to be waiting for the actor that waits here.
    end: Option<Waiting>,
}

impl<'a> EndWait<'a> {
    pub(super) fn begin(supervisor: &'a Arc<ActorCell>) -> Self {
        let wait_on = |role: Role, kind: &dyn Fn() -> Kind| {
            current::wait_for(supervisor, On::Member(role as usize), kind)
        };
        let releasable = || {
            let supervisor = Arc::clone(supervisor);
            Kind::Releasable(Box::new(move || supervisor.notify_watchers()))
        };
        let is_descendant = current::is_under(supervisor);
        let end = if is_descendant { None } else { wait_on(Role::End, &releasable) };
        end.iter().for_each(|end| end.resolve_cycles("a shutdown"));
        Self { supervisor, is_descendant, _report: wait_on(Role::Report, &|| Kind::Plain), end }
    }

    /// Once true it stays so, and the supervisor's watchers are told when it becomes so.
    pub(super) fn is_over(&self) -> bool {
        let is_awaited = self.is_descendant || self.end.as_ref().is_some_and(Waiting::is_over);
        self.supervisor.has_ended() || (is_awaited && self.supervisor.is_closing())
    }

    pub(super) fn reason(&self) -> StopReason {
        if self.supervisor.has_ended() {
            self.supervisor.end()
        } else {
            self.supervisor.closed_because()
        }
    }
}

/// Notes that `supervisor` has set out to end, for those whose wait is over with that.
pub(super) fn announce_closing(supervisor: &ActorCell, reason: StopReason) {
    if !supervisor.is_closing() {
        supervisor.closing(reason);
        supervisor.notify_watchers();
    }
}
