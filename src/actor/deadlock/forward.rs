//! A depth-first search of what the target waits for, which tries to show that the target is free.
//!
//! A vertex is a member, which needs all its waits to be free, or else every member or any member
//! of an actor. Freedom spreads back from the vertices that need nothing, and a vertex for any
//! member looks no further once one is free. What is not free at the end is stuck. It is the
//! asker's deadlock if a path of stuck vertices leads back to the asker.

use super::graph::{Node, On, Seen, Step, Suspect};
use super::list::Cursor;
use crate::actor::id::ActorId;
use crate::primitives::Arc;
use std::collections::{BTreeMap, VecDeque};
use std::iter::successors;
use std::sync::atomic::Ordering::Relaxed;

struct Vertex {
    node: Arc<Node>,
    on: On,
    /// The vertices that were not free when it came to them, and for a member, by which wait.
    edges: Vec<(usize, Option<Seen>)>,
    /// How many of those are still not free, plus one until it has come to them all.
    missing: usize,
    /// The vertices that have an edge to this one.
    dependents: Vec<usize>,
}

impl Vertex {
    fn is_free(&self) -> bool {
        self.missing == 0
    }
}

/// How far the search has got with a vertex.
enum Progress {
    Waits { member: usize, cursor: Cursor },
    Members { next: usize, left: usize },
}

/// See the module's description.
pub(super) struct Forward {
    /// The first is the asker, with the wait that is being searched and no other.
    vertices: Vec<Vertex>,
    numbers: BTreeMap<(ActorId, On), usize>,
    stack: Vec<(usize, Progress)>,
}

impl Forward {
    pub(super) fn new(start: Seen) -> Self {
        let mut search = Self { vertices: Vec::new(), numbers: BTreeMap::new(), stack: Vec::new() };
        let asker = search.visit(&start.wait.from.node, On::Member(start.wait.from.index));
        search.stack.clear();
        search.follow(asker, start);
        search.satisfy(asker);
        search
    }

    pub(super) fn step(&mut self) -> Step {
        let Some((number, progress)) = self.stack.last_mut() else {
            return self.cycle().map_or(Step::Clear, Step::Found);
        };
        let (number, vertex) = (*number, &self.vertices[*number]);
        let node = Arc::clone(&vertex.node);
        match progress {
            Progress::Waits { member, cursor } => match node.members[*member].waits.next(cursor) {
                Some(wait) => Seen::read(wait).into_iter().for_each(|it| self.follow(number, it)),
                None => self.leave(number),
            },
            Progress::Members { next, .. } if vertex.is_free() => {
                // Relaxed: any value is right.
                node.last_free.store(*next - 1, Relaxed);
                self.stack.pop();
            }
            Progress::Members { left: 0, .. } => self.leave(number),
            Progress::Members { next, left } => {
                let index = *next % node.members.len();
                (*next, *left) = (index + 1, *left - 1);
                if vertex.on == On::Every || node.members[index].is_serving() {
                    let member = self.visit(&node, On::Member(index));
                    self.link(number, member, None);
                }
            }
        }
        Step::Continue
    }

    /// The number of a vertex, which is explored next if it is new.
    fn visit(&mut self, node: &Arc<Node>, on: On) -> usize {
        *self.numbers.entry((node.id, on)).or_insert_with(|| {
            let progress = match on {
                On::Member(member) => Progress::Waits { member, cursor: Cursor::NEW },
                // Relaxed: any value is right.
                _ => Progress::Members {
                    next: node.last_free.load(Relaxed),
                    left: node.members.len(),
                },
            };
            self.stack.push((self.vertices.len(), progress));
            let (node, edges, dependents) = (Arc::clone(node), Vec::new(), Vec::new());
            self.vertices.push(Vertex { node, on, edges, missing: 1, dependents });
            self.vertices.len() - 1
        })
    }

    fn follow(&mut self, from: usize, seen: Seen) {
        let to = self.visit(&seen.wait.to, seen.on);
        self.link(from, to, Some(seen));
    }

    fn link(&mut self, from: usize, to: usize, seen: Option<Seen>) {
        self.vertices[from].missing += 1;
        if self.vertices[to].is_free() {
            self.satisfy(from);
        } else {
            self.vertices[from].edges.push((to, seen));
            self.vertices[to].dependents.push(from);
        }
    }

    /// The search has come to all that a vertex needs. If no member takes messages any more, a wait
    /// on any of them is about to fail, and so is free.
    fn leave(&mut self, number: usize) {
        self.stack.pop();
        let vertex = &self.vertices[number];
        if vertex.on != On::Any || vertex.edges.is_empty() {
            self.satisfy(number);
        }
    }

    /// Gives a vertex one of the things that it needs, and spreads the freedom that follows.
    fn satisfy(&mut self, number: usize) {
        let mut satisfied = vec![number];
        while let Some(number) = satisfied.pop() {
            let vertex = &mut self.vertices[number];
            vertex.missing = if vertex.on == On::Any { 0 } else { vertex.missing - 1 };
            if vertex.is_free() {
                satisfied.append(&mut vertex.dependents);
            }
        }
    }

    /// The shortest way from the asker back to itself through vertices that are stuck.
    fn cycle(&self) -> Option<Suspect> {
        let stuck_edges = |number: usize| {
            self.vertices[number].edges.iter().filter(|(to, _)| !self.vertices[*to].is_free())
        };
        let mut reached_by = vec![None; self.vertices.len()];
        let (mut frontier, mut support) = (VecDeque::from([0]), Vec::new());
        while let Some(number) = frontier.pop_front() {
            for (to, seen) in stuck_edges(number) {
                support.extend(seen.clone());
                if reached_by[*to].is_none() {
                    reached_by[*to] = Some((number, seen));
                    frontier.extend((*to != 0).then_some(*to));
                }
            }
        }
        let back = |&(from, _): &(usize, _)| reached_by[from].filter(|_| from != 0);
        let steps = successors(Some(reached_by[0]?), back);
        let mut path: Vec<_> = steps.filter_map(|(_, seen)| seen.clone()).collect();
        path.reverse();
        Some(Suspect { path, support })
    }
}
