//! Starting supervisors.

use super::child::Handle;
use super::handle::{Shared, Supervisor};
use super::policy::{Backoff, Limit, Policy, Strategy};
use super::roles::Role;
use super::tree::Tree;
use crate::actor::cell::ActorCell;
use crate::actor::lifecycle::Restart;
use crate::channel;
use crate::primitives::Arc;
use std::borrow::Cow;
use std::time::Duration;
use tokio::runtime;

impl Supervisor {
    /// A builder for a one-for-one supervisor that allows 5 restarts in 5 seconds, backs off from
    /// 10 ms to 1 second, and gives 5 seconds of grace.
    pub fn builder() -> SupervisorBuilder {
        let policy = Policy {
            strategy: Strategy::OneForOne,
            limit: Limit::new(5, Duration::from_secs(5)),
            backoff: Backoff { first: Duration::from_millis(10), longest: Duration::from_secs(1) },
            grace: Duration::from_secs(5),
            stop_together: false,
        };
        SupervisorBuilder { name: Cow::Borrowed("supervisor"), policy }
    }
}

/// The settings of a [`Supervisor`] that is about to start.
#[doc = example!(
    "let supervisor = Supervisor::builder()",
    "    .name(\"ingest\")",
    "    .strategy(Strategy::OneForAll)",
    "    .restart_limit(10, Duration::from_secs(60))",
    "    .backoff(Duration::from_millis(100), Duration::from_secs(5))",
    "    .spawn();",
    "assert_eq!(supervisor.name(), \"ingest\");",
)]
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until it spawns"]
pub struct SupervisorBuilder {
    name: Cow<'static, str>,
    policy: Policy,
}

impl SupervisorBuilder {
    /// Names the supervisor in errors and events.
    pub fn name(self, name: impl Into<Cow<'static, str>>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets which children restart along with one that has ended.
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.policy.strategy = strategy;
        self
    }

    /// Allows `restarts` in any period of length `window`, among all the children. One more
    /// escalates: a nested supervisor fails, for its parent to deal with, and a root shuts down with
    /// [`RestartLimit`](crate::actor::StopReason::RestartLimit). Siblings that restart together count once.
    ///
    /// `usize::MAX` restarts is no limit. One above 1,024 is kept to within a thousandth of `window`.
    pub fn restart_limit(mut self, restarts: usize, window: Duration) -> Self {
        self.policy.limit = Limit::new(restarts, window);
        self
    }

    /// Pauses before a restart, for `first` and then for twice as long each time, up to `longest`.
    /// Jitter takes up to half off each pause. A child that has run for `longest` starts over at
    /// `first`. With a `first` of zero there is no pause.
    ///
    /// # Panics
    ///
    /// If `first` is longer than `longest`.
    #[track_caller]
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        assert!(first <= longest, "the first backoff must not be longer than the longest");
        self.policy.backoff = Backoff { first, longest };
        self
    }

    /// Sets how long a child that restarts with a sibling has, to finish its message and its
    /// `stopped` hook, before it is interrupted. It is also the deadline of a shutdown that the
    /// restart limit or a dropped handle begins.
    pub fn grace(mut self, grace: Duration) -> Self {
        self.policy.grace = grace;
        self
    }

    /// Has a shutdown tell all the children at once, instead of one at a time, last first. Then one
    /// that is stuck costs the others nothing, but none can count on another while it drains.
    ///
    /// A nested supervisor follows its own setting.
    #[doc = example!(
        "let sessions = Supervisor::builder().stop_together().spawn();",
        "let [first, last] = [0, 1].map(|_| sessions.spawn(|| Counter(0)));",
        "assert_eq!(sessions.shutdown(Duration::from_secs(60)).await, StopReason::Shutdown);",
        "assert!(first.is_closed() && last.is_closed());",
    )]
    pub fn stop_together(mut self) -> Self {
        self.policy.stop_together = true;
        self
    }

    /// Starts the root of a tree on the current tokio runtime, where all its children will run.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    #[track_caller]
    pub fn spawn(self) -> Supervisor {
        self.start(runtime::Handle::current(), None)
    }

    /// Starts a supervisor as the last child of `parent`.
    ///
    /// It counts as started once the children that it has at that moment have, and at first it may
    /// have none. If its next sibling needs one of them, await that one's [`started`](crate::actor::Addr::started) before
    /// adding the sibling. Restarts keep the order by themselves.
    pub fn spawn_under(self, parent: &Supervisor, restart: Restart) -> Supervisor {
        self.start(parent.0.runtime.clone(), Some((parent, restart)))
    }

    fn start(self, runtime: runtime::Handle, parent: Option<(&Supervisor, Restart)>) -> Supervisor {
        let above = parent.map(|(parent, _)| &parent.0.cell);
        let cell = ActorCell::new(self.name, Role::COUNT, None, above);
        let (events, inbox) = channel::unbounded();
        let grace_on_drop = parent.is_none().then_some(self.policy.grace);
        let parent = parent.map(|(parent, restart)| {
            parent.add(Role::Start.of(&cell), Handle::Supervisor(events.clone()), restart)
        });
        runtime.spawn(Tree::new(self.policy, Arc::clone(&cell), inbox, parent).run());
        Supervisor(Arc::new(Shared { cell, events, runtime, grace_on_drop }))
    }
}
