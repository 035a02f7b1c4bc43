//! What an actor's task knows of supervision.

use crate::actor::reason::StopReason;

/// When a child is restarted. None is after a [stop](crate::actor::Addr::stop) or a
/// [kill](crate::actor::Addr::kill) through its address. See [`Supervisor`](crate::actor::Supervisor) for
/// an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restart {
    /// After a failure, with its siblings, and after it [stops itself](crate::actor::Context::stop).
    #[default]
    Permanent,
    /// After a [failure](StopReason::is_failure), and with its siblings.
    Transient,
    /// Never. Its end does not affect its siblings or count towards the limit.
    Temporary,
}

impl Restart {
    pub(crate) fn applies_to(self, reason: &StopReason) -> bool {
        match self {
            Self::Permanent => true,
            Self::Transient => reason.is_failure() || matches!(reason, StopReason::Restarting),
            Self::Temporary => false,
        }
    }
}

/// A child's line to its supervisor.
///
/// A child is *down* until it is told to start. It reports `up` if its start succeeds, and then
/// either `down`, to be started again, or `gone`. Only the child knows its restart policy.
pub(crate) trait Parent: Send + 'static {
    fn restart(&self) -> Restart;
    fn up(&self);
    fn down(&self, reason: StopReason);
    fn gone(&self);
}

/// An actor without a supervisor is temporary, and reports to nobody.
pub(crate) struct NoParent;

impl Parent for NoParent {
    fn restart(&self) -> Restart {
        Restart::Temporary
    }

    fn up(&self) {}

    fn down(&self, _: StopReason) {}

    fn gone(&self) {}
}
