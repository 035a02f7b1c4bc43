//! A supervision tree as it stood at one time.

use crate::actor::id::ActorId;
use std::fmt;

/// A supervisor or an actor, with all that is under it, from
/// [`Supervisor::snapshot`](crate::actor::Supervisor::snapshot). It is shown as a tree.
#[doc = example!(
    "let root = Supervisor::builder().name(\"root\").spawn();",
    "let visits = actor::builder().name(\"visits\");",
    "visits.spawn_under(&root, Restart::Permanent, || Counter(0)).ask(Add(1)).await?;",
    "",
    "let tree = root.snapshot().await;",
    "assert_eq!(tree.children[0].state, RunState::Running);",
    "assert_eq!(",
    "    tree.to_string(),",
    "    \"root: running, restarts 0\\n\\",
    "     └─ visits: running, restarts 0, backlog 0, handled 1\",",
    ");",
)]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its id, which the members of a group share.
    pub id: ActorId,
    /// Its name.
    pub name: String,
    /// Which member of its group it is, if it is in one.
    pub member: Option<usize>,
    /// Whether it is a supervisor, whose `backlog` and `handled` are 0.
    pub is_supervisor: bool,
    /// How far through life it is.
    pub state: RunState,
    /// How many times it has been started again, for its own failure or for another's.
    pub restarts: u64,
    /// The messages in its mailbox, which the members of a group share.
    pub backlog: usize,
    /// The messages that all its instances have handled or begun to, timers and streams included.
    pub handled: u64,
    /// A supervisor's children that have not stopped for good, in the order they were added.
    pub children: Vec<Snapshot>,
}

/// How far through life an actor or a supervisor is. See [`Snapshot`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RunState {
    /// It is waiting for its first start, or is in the middle of it.
    Starting,
    /// It has started.
    Running,
    /// It is being halted for a restart, is backing off, or is starting again.
    Restarting,
    /// It takes no more messages or children, and has yet to finish.
    Stopping,
    /// It has stopped for good.
    Stopped,
}

impl fmt::Display for RunState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Starting => "starting",
            Self::Running => "running",
            Self::Restarting => "restarting",
            Self::Stopping => "stopping",
            Self::Stopped => "stopped",
        })
    }
}

impl Snapshot {
    /// A supervisor with no children.
    pub(super) fn bare(id: ActorId, name: &str, state: RunState, restarts: u64) -> Self {
        let (name, children) = (name.to_owned(), Vec::new());
        let (member, is_supervisor, backlog, handled) = (None, true, 0, 0);
        Self { id, name, member, is_supervisor, state, restarts, backlog, handled, children }
    }

    /// `margin` begins each line after the first.
    fn draw(&self, margin: &str, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)?;
        self.member.iter().try_for_each(|member| write!(formatter, "[{member}]"))?;
        write!(formatter, ": {}, restarts {}", self.state, self.restarts)?;
        if !self.is_supervisor {
            write!(formatter, ", backlog {}, handled {}", self.backlog, self.handled)?;
        }
        for (index, child) in self.children.iter().enumerate() {
            let is_last = index + 1 == self.children.len();
            let (branch, below) = if is_last { ("└─ ", "   ") } else { ("├─ ", "│  ") };
            write!(formatter, "\n{margin}{branch}")?;
            child.draw(&format!("{margin}{below}"), formatter)?;
        }
        Ok(())
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.draw("", formatter)
    }
}
