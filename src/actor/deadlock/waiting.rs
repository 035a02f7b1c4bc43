//! The two ends of a wait, and the verdict on one that has just begun.

use super::backward::Backward;
use super::cycle::Cycle;
use super::forward::Forward;
use super::graph::{Kind, Node, On, Party, Seen, Step, Suspect, Wait};
use crate::primitives::{Arc, Mutex};
use std::sync::LazyLock;

/// The waiter's end of a [`Wait`], which lasts until this is dropped.
pub(crate) struct Waiting {
    wait: Arc<Wait>,
}

impl Waiting {
    pub(crate) fn begin(from: Party, to: &Arc<Node>, on: On, kind: Kind) -> Self {
        Self { wait: Wait::listed(from, to, on, kind) }
    }

    /// The other end of an ask's wait.
    pub(crate) fn asker(&self) -> Asker {
        Asker(Arc::clone(&self.wait))
    }

    pub(crate) fn is_over(&self) -> bool {
        self.wait.on().is_none()
    }

    /// Ends this wait, and returns the cycle, if it can never end otherwise.
    #[inline]
    pub(crate) fn break_cycle(&self) -> Option<Cycle> {
        break_cycle(&self.wait)
    }

    /// For a wait that has no way to fail. Each cycle through it is broken by releasing a wait that
    /// allows that, and one that has none is logged.
    pub(crate) fn resolve_cycles(&self, waiting_for: &str) {
        while let Some(suspect) = search(&self.wait) {
            let releasable = suspect.path.iter().find_map(|seen| match &seen.wait.kind {
                Kind::Releasable(tell) => Some((&seen.wait, tell)),
                _ => None,
            });
            match releasable {
                Some((wait, tell)) if suspect.confirm(wait) => tell(),
                None if suspect.confirm(&self.wait) => {
                    log!(error, cycle = %suspect.describe(), "deadlocked waiting for {waiting_for}");
                }
                _ => {}
            }
        }
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.wait.unlist();
    }
}

/// The end of an ask's wait that travels with the message. Dropping it ends the wait.
pub(crate) struct Asker(Arc<Wait>);

impl Asker {
    /// Narrows the wait to the member at `index`, which has taken the message.
    pub(crate) fn begin_handling(&self, index: usize) -> Handling {
        self.0.narrow(index);
        Handling(Arc::clone(&self.0))
    }

    /// Makes the same asker wait for `to`, unless that would close a cycle.
    pub(crate) fn forward(&self, to: &Arc<Node>) -> Result<Self, Cycle> {
        let first = if let Kind::Forwarded(first) = &self.0.kind { first } else { &self.0 };
        let kind = Kind::Forwarded(Arc::clone(first));
        let onward = Self(Wait::listed(first.from.clone(), to, On::Any, kind));
        break_cycle(&onward.0).map_or(Ok(onward), Err)
    }
}

impl Drop for Asker {
    fn drop(&mut self) {
        match self.0.kind {
            // No `Waiting` has this one.
            Kind::Forwarded(_) => self.0.unlist(),
            _ => self.0.end(),
        }
    }
}

/// A handler's time with the message that somebody waits on. The wait ends with it, because a reply
/// that has been deferred does not depend on the actor's taking another message.
pub(crate) struct Handling(Arc<Wait>);

impl Drop for Handling {
    #[inline]
    fn drop(&mut self) {
        self.0.end();
    }
}

fn break_cycle(wait: &Arc<Wait>) -> Option<Cycle> {
    loop {
        let suspect = search(wait)?;
        if suspect.confirm(wait) {
            return Some(suspect.describe());
        }
    }
}

fn search(wait: &Arc<Wait>) -> Option<Suspect> {
    let target_is_free = matches!(&*wait.to.members, [only] if only.waits.is_empty());
    if target_is_free || wait.from.node.incoming.is_empty() {
        return None;
    }
    let start = Seen::read(Arc::clone(wait))?;
    let (mut backward, mut forward) = (Backward::new(start.clone()), Forward::new(start));
    loop {
        let step = match backward.step() {
            Step::Continue => forward.step(),
            decided => decided,
        };
        match step {
            Step::Continue => {}
            Step::Clear => return None,
            Step::Found(suspect) => return Some(suspect),
        }
    }
}

impl Suspect {
    /// Ends `victim` if every wait is still as it was seen, and returns whether it did.
    fn confirm(&self, victim: &Wait) -> bool {
        static VERDICT: LazyLock<Mutex<()>> = LazyLock::new(|| Mutex::new(()));

        let all = || self.path.iter().chain(&self.support);
        // A mailbox that is full between the two readings stays full, since its actor is stuck.
        if all().any(|seen| seen.wait.has_room()) {
            return false;
        }
        let _verdict = VERDICT.lock();
        let unchanged = all().all(|seen| seen.wait.on() == Some(seen.on));
        if unchanged {
            victim.end();
        }
        unchanged
    }

    fn describe(&self) -> Cycle {
        let nodes = self.path.iter().map(|seen| &seen.wait.from.node);
        let mut actors: Vec<_> = nodes.map(|node| (node.id, node.name.to_string())).collect();
        actors.dedup();
        Cycle(actors)
    }
}
