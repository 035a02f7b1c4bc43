//! The two ends of a wait, and the verdict on one that has just begun.

use super::backward::Backward;
use super::cycle::Cycle;
use super::forward::Forward;
use super::graph::{Kind, Node, On, Party, Seen, Step, Suspect, Wait};
use crate::primitives::{Arc, Mutex};
use std::sync::LazyLock;

/// The waiter's end of a [`Wait`], which lasts until this is dropped.
pub(crate) struct Waiting {
    pub(crate) wait: Arc<Wait>,
}

impl Waiting {
    pub(crate) fn begin(from: Party, to: &Arc<Node>, on: On, kind: Kind) -> Self {
        Self { wait: Wait::listed(from, to, on, kind) }
    }

    /// Ends this wait, and returns the cycle, if it can never end otherwise.
    pub(crate) fn break_cycle(&self) -> Option<Cycle> {
        loop {
            let suspect = search(&self.wait)?;
            if suspect.confirm(&self.wait) {
                return Some(suspect.describe());
            }
        }
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.wait.unlist();
    }
}

/// A handler's time with the message that somebody waits on. The wait ends with it, because a reply
/// that has been deferred does not depend on the actor's taking another message.
pub(crate) struct Handling(Arc<Wait>);

impl Handling {
    /// Narrows `wait` to the member at `index`, which has taken the message.
    pub(crate) fn new(wait: &Arc<Wait>, index: usize) -> Self {
        wait.narrow(index);
        Self(Arc::clone(wait))
    }
}

impl Drop for Handling {
    #[inline]
    fn drop(&mut self) {
        self.0.end();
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
