//! Finding the ask that would close a cycle.
//!
//! Each seat lists its [`Wait`]s. A wait is on any seat of an actor while the message is queued, on
//! one seat while that handles it, and over once there is a reply, the handler has returned or the
//! asker has given up. A seat is *free* if all its waits are, and a wait is free if any seat that
//! could end it is. So an ask of a group is stuck only when every member is.
//!
//! # No cycle is missed
//!
//! An asker **(1)** lists its wait and counts it with `SeqCst`, and then **(2)** reads the counts
//! and lists of others. Of the askers in a cycle, the last to do (1) sees all the rest in (2). The
//! usual ask ends its search at the first count, which is zero, and takes no shared lock.
//!
//! # No cycle is invented
//!
//! A search reads one seat at a time, so it can join waits that never existed together. A wait's
//! state only moves forward: if all are unchanged when read a second time, they all held at the
//! moment between the two readings. That is checked under one lock, and the asker that finds a
//! cycle ends its wait before letting go, so one ask fails and not two.

use super::Cycle;
use super::seat::{Seat, SeatRef, Signals};
use super::status::Status;
use crate::sync::{Arc, AtomicUsize, Mutex};
use std::collections::{BTreeMap, VecDeque};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

tokio::task_local! {
    /// The seat that is held up by whatever this task waits for.
    static CURRENT: Option<SeatRef>;
}

/// Runs `future` as `seat`, which then waits for whatever the future asks.
pub(super) fn acting_as<F: Future>(seat: SeatRef, future: F) -> impl Future<Output = F::Output> {
    CURRENT.scope(Some(seat), future)
}

/// Runs `code` whose asks do not hold up the running actor.
pub(super) fn on_the_side<R>(code: impl FnOnce() -> R) -> R {
    CURRENT.sync_scope(None, code)
}

/// Who could end a wait: the index of one seat, or one of the two constants.
#[derive(Clone, Copy, PartialEq, Eq)]
struct State(usize);

impl State {
    const ANY_SEAT: Self = Self(usize::MAX - 1);
    const OVER: Self = Self(usize::MAX);
}

/// One seat's wait for another actor.
pub(super) struct Wait {
    target: Arc<Status>,
    state: AtomicUsize,
}

impl Wait {
    /// Notes that the seat at `index` has taken the message.
    pub(super) fn taken_by(&self, index: usize) {
        if self.target.seats.len() > 1 {
            // SeqCst pairs with the load in `state`.
            let _ = self.state.compare_exchange(State::ANY_SEAT.0, index, SeqCst, SeqCst);
        }
    }

    pub(super) fn end(&self) {
        if self.state() != State::OVER {
            // SeqCst pairs with the load in `state`.
            self.state.store(State::OVER.0, SeqCst);
        }
    }

    fn state(&self) -> State {
        // SeqCst pairs with every change of the state.
        State(self.state.load(SeqCst))
    }

    /// The seats that could end this wait in `state`.
    fn candidates(&self, state: State) -> impl Iterator<Item = (usize, &Seat)> {
        self.target.seats.iter().enumerate().filter(move |(index, seat)| match state {
            State::ANY_SEAT => !seat.signals().has(Signals::VACATED),
            _ => *index == state.0,
        })
    }

    /// Whether this wait is free without looking further than its target.
    fn is_plainly_free(&self, state: State) -> bool {
        let mut candidates = self.candidates(state).peekable();
        candidates.peek().is_none() || candidates.any(|(_, seat)| seat.waits.is_empty())
    }
}

/// The waits of one seat.
pub(super) struct Waits {
    /// How many [`Waiting`]s exist. Changed under the lock.
    count: AtomicUsize,
    /// Their waits, and some that are over.
    list: Mutex<Vec<Arc<Wait>>>,
}

impl Waits {
    pub(super) fn new() -> Self {
        Self { count: AtomicUsize::new(0), list: Mutex::new(Vec::new()) }
    }

    #[inline]
    fn is_empty(&self) -> bool {
        // (2): SeqCst pairs with the addition in `Waiting::begin`.
        self.count.load(SeqCst) == 0
    }

    /// Ends every wait. An ask that outlives its handler no longer holds the actor up.
    #[inline]
    pub(super) fn end_all(&self) {
        if !self.is_empty() {
            self.list.lock().iter().for_each(|wait| wait.end());
        }
    }
}

/// The waiter's end of a [`Wait`], which lasts until this is dropped.
pub(super) struct Waiting {
    from: SeatRef,
    pub(super) wait: Arc<Wait>,
}

impl Waiting {
    /// Makes the running actor wait for `target`, if an actor is running.
    #[inline]
    pub(super) fn for_actor(target: &Arc<Status>) -> Option<Self> {
        let from = CURRENT.try_with(Clone::clone).ok().flatten()?;
        Some(Self::begin(from, target, State::ANY_SEAT))
    }

    pub(super) fn for_seat(from: &SeatRef, target: &SeatRef) -> Self {
        Self::begin(from.clone(), &target.status, State(target.index))
    }

    fn begin(from: SeatRef, target: &Arc<Status>, state: State) -> Self {
        let wait = Arc::new(Wait { target: Arc::clone(target), state: AtomicUsize::new(state.0) });
        let mut list = from.waits.list.lock();
        // (1): SeqCst pairs with the load in `Waits::is_empty`.
        let others = from.waits.count.fetch_add(1, SeqCst);
        if list.len() > 2 * others {
            list.retain(|wait| wait.state() != State::OVER);
        }
        list.push(Arc::clone(&wait));
        drop(list);
        Self { from, wait }
    }

    /// Ends this wait, and returns the cycle, if it can never end otherwise.
    pub(super) fn break_cycle(&self) -> Option<Cycle> {
        static VERDICT: LazyLock<Mutex<()>> = LazyLock::new(|| Mutex::new(()));

        if self.wait.is_plainly_free(self.wait.state()) {
            return None;
        }
        Graph::explore(self).cycle()?;
        let _verdict = VERDICT.lock();
        loop {
            let graph = Graph::explore(self);
            let cycle = graph.cycle()?;
            if graph.is_current() {
                self.wait.end();
                return Some(cycle);
            }
        }
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.wait.end();
        let waits = &self.from.waits;
        let mut list = waits.list.lock();
        // Relaxed: the lock orders the writers, and a count that is too high only costs a look.
        let left = waits.count.load(Relaxed) - 1;
        waits.count.store(left, Relaxed);
        if left == 0 {
            list.clear();
        }
    }
}

/// A wait as a search saw it.
struct Edge {
    wait: Arc<Wait>,
    state: State,
    /// The nodes that could end it.
    to: Vec<usize>,
}

/// The seats that one wait leads to. Node 0 is the waiter, with that wait alone.
struct Graph {
    nodes: Vec<(SeatRef, Vec<Edge>)>,
}

impl Graph {
    fn explore(start: &Waiting) -> Self {
        let mut nodes = vec![(start.from.clone(), Vec::new())];
        let mut numbers = BTreeMap::from([(start.from.key(), 0)]);
        let mut next = 0;
        while let Some((seat, _)) = nodes.get(next) {
            let waits = match next {
                0 => vec![Arc::clone(&start.wait)],
                _ => seat.waits.list.lock().clone(),
            };
            for wait in waits {
                let state = wait.state();
                if wait.is_plainly_free(state) {
                    continue;
                }
                let number = |(index, _)| {
                    *numbers.entry((wait.target.id, index)).or_insert_with(|| {
                        nodes.push((SeatRef::new(&wait.target, index), Vec::new()));
                        nodes.len() - 1
                    })
                };
                let to = wait.candidates(state).map(number).collect();
                nodes[next].1.push(Edge { wait, state, to });
            }
            next += 1;
        }
        Self { nodes }
    }

    /// The shortest way from node 0 back to itself, along waits that are not free.
    fn cycle(&self) -> Option<Cycle> {
        let mut free = vec![false; self.nodes.len()];
        let is_free = |edge: &Edge, free: &[bool]| {
            edge.to.is_empty() || edge.to.iter().any(|&node| free[node])
        };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            // Backwards, so that a chain of waits is settled in one pass.
            for (node, (_, edges)) in self.nodes.iter().enumerate().rev() {
                if !free[node] && edges.iter().all(|edge| is_free(edge, &free)) {
                    (free[node], changed) = (true, true);
                }
            }
        }

        let mut reached_from = vec![None; self.nodes.len()];
        let mut frontier = VecDeque::from([0]);
        while reached_from[0].is_none() {
            let node = frontier.pop_front()?;
            let stuck = self.nodes[node].1.iter().filter(|edge| !is_free(edge, &free));
            for &next in stuck.flat_map(|edge| &edge.to) {
                if reached_from[next].is_none() {
                    reached_from[next] = Some(node);
                    frontier.push_back(next);
                }
            }
        }

        let back = |&node: &usize| reached_from[node].filter(|_| node != 0);
        let mut actors: Vec<_> = std::iter::successors(reached_from[0], back)
            .map(|node| &self.nodes[node].0.status)
            .map(|status| (status.id, status.name().to_owned()))
            .collect();
        actors.reverse();
        actors.dedup();
        Some(Cycle(actors))
    }

    /// Whether every wait is still as it was seen.
    fn is_current(&self) -> bool {
        self.nodes.iter().flat_map(|(_, edges)| edges).all(|edge| edge.wait.state() == edge.state)
    }
}
