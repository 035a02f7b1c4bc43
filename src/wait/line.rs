//! The entries of a wait list, in the order of their tickets, and the storage that they take.

use super::lock::Contents;
use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::task::Waker;

/// Entries whose storage is always kept.
const KEPT_ENTRIES: usize = 4;

/// Entries whose storage a line with grace keeps while it is in use now and then.
const WAVE_ENTRIES: usize = 1024;

/// Names one stay on a list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ticket(NonZeroU64);

impl Ticket {
    /// Above zero, and above that of every earlier ticket of the line.
    #[inline]
    pub(super) fn number(self) -> u64 {
        self.0.get()
    }
}

/// One waiter. Its flags share a word with its ticket, to keep an idle channel under 1 KiB.
pub(super) struct Entry {
    word: NonZeroU64,
    /// `None` once the waiter has left. The gap is closed later, so that leaving stays cheap.
    pub(super) waker: Option<Waker>,
}

impl Entry {
    const RELIABLE: u64 = 1;
    const STARVING: u64 = 2;
    /// The distance between two tickets, which leaves room for the flags.
    const STEP: u64 = 4;

    #[inline]
    pub(super) fn new(ticket: Ticket, waker: Waker, reliable: bool, starving: bool) -> Self {
        let flags = u64::from(reliable) * Self::RELIABLE + u64::from(starving) * Self::STARVING;
        Self { word: ticket.0 | flags, waker: Some(waker) }
    }

    /// The number of its ticket.
    #[inline]
    pub(super) fn number(&self) -> u64 {
        self.word.get() & !(Self::STEP - 1)
    }

    /// Whether this waiter is sure to use a wake-up or pass it on. If not, the next is woken too.
    #[inline]
    pub(super) fn is_reliable(&self) -> bool {
        self.word.get() & Self::RELIABLE != 0
    }

    /// Whether this waiter has been overtaken so often that others should give way.
    #[inline]
    pub(super) fn is_starving(&self) -> bool {
        self.word.get() & Self::STARVING != 0
    }
}

/// See the module's description.
pub(super) struct Line {
    /// A waiter that found the line empty, and so is the oldest. Most lines never have a second,
    /// and then never allocate. It is never a gap.
    first: Option<Entry>,
    /// The others, in ticket order. The front entry is never a gap.
    entries: VecDeque<Entry>,
    /// How many entries are gaps.
    gaps: u32,
    /// Waiters that may yet join without needing most of the storage, before it shrinks.
    grace: u16,
    /// What `grace` starts from.
    full_grace: u16,
    next_ticket: NonZeroU64,
}

impl Line {
    #[inline]
    pub(super) fn new(grace: u16) -> Self {
        let (entries, next_ticket) =
            (VecDeque::new(), const { NonZeroU64::new(Entry::STEP).unwrap() });
        Self { first: None, entries, gaps: 0, grace, full_grace: grace, next_ticket }
    }

    /// The ticket that the next entry must have.
    #[inline]
    pub(super) fn next_ticket(&self) -> Ticket {
        Ticket(self.next_ticket)
    }

    #[inline]
    pub(super) fn push(&mut self, entry: Entry) {
        self.next_ticket = self.next_ticket.saturating_add(Entry::STEP);
        if self.is_empty() {
            self.first = Some(entry);
        } else {
            self.entries.push_back(entry);
        }
        if self.entries.capacity() > KEPT_ENTRIES {
            self.grace =
                if self.is_sparse() { self.grace.saturating_sub(1) } else { self.full_grace };
        }
    }

    /// Removes the oldest entry, if it joined before `horizon`.
    #[inline]
    pub(super) fn pop_before(&mut self, horizon: Ticket) -> Option<Entry> {
        let is_due = |entry: &mut Entry| entry.number() < horizon.number();
        let entry = match self.first {
            Some(_) => self.first.take_if(is_due),
            None => self.entries.pop_front_if(is_due),
        };
        self.tidy();
        entry
    }

    /// Removes the entry with `ticket`, if it is still here, and returns its waker.
    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<Waker> {
        let waker = match self.first.take_if(|first| first.number() == ticket.number()) {
            Some(first) => first.waker,
            None => self.find(ticket)?.waker.take().inspect(|_| self.gaps += 1),
        };
        self.tidy();
        waker
    }

    pub(super) fn find(&mut self, ticket: Ticket) -> Option<&mut Entry> {
        if let Some(first) = self.first.as_mut().filter(|first| first.number() == ticket.number()) {
            return Some(first);
        }
        let index = self.entries.binary_search_by_key(&ticket.number(), Entry::number).ok()?;
        self.entries.get_mut(index)
    }

    /// Closes gaps and gives back storage that a burst of waiters left behind.
    #[inline]
    fn tidy(&mut self) {
        if self.gaps > 0 {
            self.close_gaps();
        }
        let capacity = self.entries.capacity();
        if capacity > KEPT_ENTRIES
            && (self.grace == 0 || capacity > WAVE_ENTRIES)
            && self.is_sparse()
        {
            self.shrink();
        }
    }

    #[inline(never)]
    fn close_gaps(&mut self) {
        while self.entries.pop_front_if(|entry| entry.waker.is_none()).is_some() {
            self.gaps -= 1;
        }
        if self.gaps as usize > self.entries.len() / 2 {
            self.entries.retain(|entry| entry.waker.is_some());
            self.gaps = 0;
        }
    }

    #[inline]
    fn is_sparse(&self) -> bool {
        self.entries.len() <= self.entries.capacity() / 4
    }

    #[inline(never)]
    fn shrink(&mut self) {
        self.entries.shrink_to(KEPT_ENTRIES.max(self.entries.len() * 2));
    }
}

impl Contents for Line {
    #[inline]
    fn is_empty(&self) -> bool {
        self.first.is_none() && self.entries.is_empty()
    }
}
