//! A breadth-first search of those who wait for the asker.
//!
//! If the target is not among them, there is no cycle. If it is, by waits that each leave no choice
//! of member, that is a deadlock whatever else is going on. Otherwise this search cannot tell.

use super::graph::{On, Party, Seen, Step, Suspect};
use super::list::Cursor;
use crate::actor::id::ActorId;
use std::collections::BTreeSet;
use std::iter::successors;

/// See the module's description.
pub(super) struct Backward {
    /// Each party's wait, and the index of the party that it waits on. The first is the asker's.
    reached: Vec<(Seen, usize)>,
    keys: BTreeSet<(ActorId, usize)>,
    /// The party whose waiters are being read. `None` once the search has given up.
    current: Option<(usize, Cursor)>,
}

fn is_on(seen: &Seen, party: &Party) -> bool {
    seen.wait.to.id == party.node.id
        && match seen.on {
            On::Any => party.member().is_serving(),
            On::Every => true,
            On::Member(index) => index == party.index,
        }
}

impl Backward {
    pub(super) fn new(start: Seen) -> Self {
        let keys = BTreeSet::from([start.wait.from.key()]);
        Self { reached: vec![(start, 0)], keys, current: Some((0, Cursor::NEW)) }
    }

    pub(super) fn step(&mut self) -> Step {
        let Some((index, cursor)) = &mut self.current else { return Step::Continue };
        let index = *index;
        let Some((own, _)) = self.reached.get(index) else { return Step::Clear };
        let party = &own.wait.from;
        if is_on(&self.reached[0].0, party) {
            return self.conclude(index);
        }
        let Some(wait) = party.node.incoming.next(cursor) else {
            self.current = Some((index + 1, Cursor::NEW));
            return Step::Continue;
        };
        if let Some(seen) = Seen::read(wait).filter(|seen| is_on(seen, party))
            && self.keys.insert(seen.wait.from.key())
        {
            let is_target = is_on(&self.reached[0].0, &seen.wait.from);
            self.reached.push((seen, index));
            if is_target {
                return self.conclude(self.reached.len() - 1);
            }
        }
        Step::Continue
    }

    /// The party at `target` is one that the asker waits on.
    fn conclude(&mut self, target: usize) -> Step {
        self.current = None;
        let onward = successors(Some(target), |&index| Some(self.reached[index].1));
        let indices = [0].into_iter().chain(onward.take_while(|&index| index != 0));
        let path: Vec<_> = indices.map(|index| self.reached[index].0.clone()).collect();
        if path.iter().any(|seen| seen.on == On::Any && seen.wait.to.members.len() > 1) {
            return Step::Continue;
        }
        Step::Found(Suspect { path, support: Vec::new() })
    }
}
