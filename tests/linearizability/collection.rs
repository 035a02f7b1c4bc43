//! The sequential queue or stack, which may have a bound and permits, and may be closed.

use crate::history::{Entry, Sequential, THREADS, is_linearizable};
use crate::subjects::Order;
use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Full, or empty.
    Unavailable,
    Closed,
}

impl Refusal {
    pub fn new(closed: bool) -> Self {
        if closed { Self::Closed } else { Self::Unavailable }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Push(u32, Result<(), Refusal>),
    /// With the value that it displaced.
    Force(u32, Result<Option<u32>, Refusal>),
    Pop(Result<u32, Refusal>),
    Reserve(Result<(), Refusal>),
    /// A push through a permit, and whether it succeeded.
    PushReserved(u32, bool),
    Release,
    /// Whether this call closed it.
    Close(bool),
}

impl Op {
    /// The same push or pop, of another value.
    pub fn with_value(self, value: u32) -> Self {
        match self {
            Self::Push(_, outcome) => Self::Push(value, outcome),
            Self::PushReserved(_, pushed) => Self::PushReserved(value, pushed),
            Self::Pop(Ok(_)) => Self::Pop(Ok(value)),
            other => other,
        }
    }
}

/// What a collection promises. With both flags unset, that is linearizability.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub order: Order,
    pub capacity: Option<usize>,
    /// A call holds its room for as long as it runs, so another may be refused for that room.
    pub running_calls_hold_room: bool,
    /// A push that began before `close` returned may land later, until a pop has said `Closed`.
    pub pushes_outlast_closing: bool,
}

impl Rules {
    pub fn strict(order: Order, capacity: Option<usize>) -> Self {
        Self { order, capacity, running_calls_hold_room: false, pushes_outlast_closing: false }
    }

    pub fn allow(self, history: &[Entry<Op>]) -> bool {
        let closed_at = history.iter().filter(|entry| matches!(entry.op, Op::Close(_)));
        let closed_at = closed_at.map(|entry| entry.ended).min().unwrap_or(i64::MAX);
        let is_early_push = |entry: &Entry<Op>| {
            self.pushes_outlast_closing
                && matches!(entry.op, Op::Push(..))
                && entry.began < closed_at
        };
        let last_early = history.iter().filter(|entry| is_early_push(entry)).map(|e| e.ended).max();
        is_linearizable(history, |entry| {
            let runs_beside = |&thread: &usize| {
                history.iter().any(|other| other.thread == thread && other.overlaps(entry))
            };
            let may_lack_room = !matches!(entry.op, Op::Pop(_) | Op::Push(_, Ok(())));
            Judged {
                op: entry.op,
                rules: self,
                held_by_others: match self.running_calls_hold_room && may_lack_room {
                    true => (0..THREADS).filter(runs_beside).count(),
                    false => 0,
                },
                may_ignore_closing: match entry.op {
                    Op::Pop(_) => last_early.is_some_and(|ended| entry.began < ended),
                    _ => is_early_push(entry),
                },
            }
        })
    }
}

/// An operation, with the leeway that the rules give it.
#[derive(Clone, Debug)]
struct Judged {
    op: Op,
    rules: Rules,
    /// The most room that other running calls may hold.
    held_by_others: usize,
    may_ignore_closing: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct State {
    values: VecDeque<u32>,
    permits: usize,
    closed: bool,
    /// Whether a pop has said `Closed`.
    drained: bool,
}

impl Sequential for Judged {
    type State = State;

    fn apply(&self, state: &mut State) -> bool {
        let used = state.values.len() + state.permits;
        let room = self.rules.capacity.unwrap_or(usize::MAX).saturating_sub(used);
        let open = !state.closed || (self.may_ignore_closing && !state.drained);
        let looks_full = room <= self.held_by_others;
        match self.op {
            Op::Push(_, Err(Refusal::Closed))
            | Op::Force(_, Err(_))
            | Op::Reserve(Err(Refusal::Closed)) => state.closed,
            Op::Push(_, Err(Refusal::Unavailable)) | Op::Reserve(Err(Refusal::Unavailable)) => {
                open && looks_full
            }
            Op::Push(value, Ok(())) | Op::Force(value, Ok(None)) => {
                state.values.push_back(value);
                open && room > 0
            }
            Op::Force(value, Ok(displaced)) => {
                state.values.push_back(value);
                open && looks_full && state.values.pop_front() == displaced
            }
            Op::Reserve(Ok(())) => {
                state.permits += 1;
                open && room > 0
            }
            Op::PushReserved(value, pushed) => {
                state.permits -= 1;
                state.values.extend(pushed.then_some(value));
                pushed == open
            }
            Op::Release => {
                state.permits -= 1;
                true
            }
            Op::Pop(Ok(value)) => match self.rules.order {
                Order::Oldest => state.values.pop_front() == Some(value),
                Order::Newest => state.values.pop_back() == Some(value),
                Order::Any => unreachable!("see the `quiescent` module"),
            },
            Op::Pop(Err(Refusal::Unavailable)) => open && state.values.is_empty(),
            Op::Pop(Err(Refusal::Closed)) => {
                state.drained = true;
                state.closed && state.values.is_empty()
            }
            Op::Close(first) => first != std::mem::replace(&mut state.closed, true),
        }
    }
}
