//! Finding the ask that would close a cycle.
//!
//! Each seat lists its [`Wait`]s. A wait is on any seat of an actor while the message is queued, on
//! one seat while that handles it, and over once there is a reply, the handler has returned or the
//! asker has given up. A seat is *free* if all its waits are, and a wait is free if any seat that
//! could end it is. So an ask of a group is stuck only when every member is.
//!
//! A tell that is waiting for room is a wait on any seat too, but only while the mailbox is full. A
//! wait for an actor to stop is a wait on each of its seats.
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
use crate::primitives::{Arc, AtomicUsize, Mutex};
use std::collections::{BTreeMap, VecDeque};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

tokio::task_local! {
    /// The seat that is held up by whatever this task waits for.
    static CURRENT: Option<SeatRef>;
}

#[inline]
fn current() -> Option<SeatRef> {
    CURRENT.try_with(Clone::clone).ok().flatten()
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
    from: SeatRef,
    target: Arc<Status>,
    state: AtomicUsize,
    /// Present in a wait for room.
    is_full: Option<IsFull>,
}

/// Says whether a mailbox is open and has no room.
pub(super) type IsFull = Box<dyn Fn() -> bool + Send + Sync>;

impl Wait {
    #[inline]
    pub(super) fn end(&self) {
        // Release pairs with the load in `state`. Whatever this seat waits for next is listed
        // under a lock, so a search that has seen that wait sees this one over on its second reading.
        self.state.store(State::OVER.0, Release);
    }

    #[inline]
    fn state(&self) -> State {
        // SeqCst pairs with the swap in `Turn::new`, and acquires the store in `end`.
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
        candidates.peek().is_none()
            || candidates.any(|(_, seat)| seat.waits.is_empty())
            || self.has_room()
    }

    fn has_room(&self) -> bool {
        self.is_full.as_ref().is_some_and(|is_full| !is_full())
    }
}

/// A handler's time with the message that somebody waits on. The wait ends with it, because a reply
/// that has been deferred does not depend on the actor's taking another message.
pub(super) struct Turn(Arc<Wait>);

impl Turn {
    /// Narrows `wait` to the seat at `index`, which has taken the message.
    pub(super) fn new(wait: &Arc<Wait>, index: usize) -> Self {
        if wait.target.seats.len() > 1 {
            // SeqCst pairs with the load in `Wait::state`.
            let _ = wait.state.compare_exchange(State::ANY_SEAT.0, index, SeqCst, Relaxed);
        }
        Self(Arc::clone(wait))
    }
}

impl Drop for Turn {
    #[inline]
    fn drop(&mut self) {
        self.0.end();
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
    pub(super) wait: Arc<Wait>,
}

impl Waiting {
    /// Makes the running actor wait for `target`, if an actor is running.
    #[inline]
    pub(super) fn for_actor(target: &Arc<Status>) -> Option<Self> {
        Some(Self::begin(current()?, target, State::ANY_SEAT, None))
    }

    /// The same, for room in the mailbox of `target`.
    pub(super) fn for_room(target: &Arc<Status>, gauge: impl FnOnce() -> IsFull) -> Option<Self> {
        Some(Self::begin(current()?, target, State::ANY_SEAT, Some(gauge())))
    }

    /// The same, for `target` to stop.
    #[inline]
    pub(super) fn for_end(target: &Arc<Status>) -> Vec<Self> {
        let Some(from) = current() else { return Vec::new() };
        let on_seat = |index| Self::begin(from.clone(), target, State(index), None);
        (0..target.seats.len()).map(on_seat).collect()
    }

    pub(super) fn for_seat(from: &SeatRef, target: &SeatRef) -> Self {
        Self::begin(from.clone(), &target.status, State(target.index), None)
    }

    fn begin(from: SeatRef, target: &Arc<Status>, state: State, is_full: Option<IsFull>) -> Self {
        let (target, state) = (Arc::clone(target), AtomicUsize::new(state.0));
        let wait = Arc::new(Wait { from, target, state, is_full });
        let mut list = wait.from.waits.list.lock();
        // (1): SeqCst pairs with the load in `Waits::is_empty`.
        let others = wait.from.waits.count.fetch_add(1, SeqCst);
        if list.len() > 2 * others {
            list.retain(|wait| wait.state() != State::OVER);
        }
        list.push(Arc::clone(&wait));
        drop(list);
        Self { wait }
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
        let waits = &self.wait.from.waits;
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
        let mut nodes = vec![(start.wait.from.clone(), Vec::new())];
        let mut numbers = BTreeMap::from([(start.wait.from.key(), 0)]);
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
        self.nodes
            .iter()
            .flat_map(|(_, edges)| edges)
            .all(|edge| edge.wait.state() == edge.state && !edge.wait.has_room())
    }
}
