//! The list of waiters: William Scherer and Michael Scott's dual queue.
//!
//! It is a Michael-Scott list whose first node is a sentinel. All its open nodes are on one side,
//! putters or takers. A newcomer appends itself if the list is empty or its last node is on the
//! newcomer's side; otherwise it settles the first open node. It takes effect at its swap on the
//! last node's link, or on that node's `settled`. Lock-free.
//!
//! # Unlinking
//!
//! Settled nodes at the front go when the head moves over them. Those behind a patient waiter are
//! cut out by a sweep, which one withdrawing thread at a time runs once enough have piled up.
//!
//! The paper relies on a garbage collector. Here exactly one thread must retire each node, and only
//! once neither end can reach it:
//!
//! - A sweep cuts out only loose nodes. Moving the head onto one first *freezes* the sentinel's link
//!   with a tag, and a sweep's swap expects an untagged link. So a node either becomes the sentinel
//!   or is cut out, never both.
//! - The head moves only while the tail is ahead of it, and a sweep stops short of the tail.
//!
//! The list holds one reference to each node, and retiring a node gives that up.

use super::node::{Match, Node, Role, Standing, Ticket, unpack};
use crate::primitives::reclaim::{self, Guard};
use crate::primitives::{Arc, AtomicBool, AtomicPtr, AtomicUsize};
use crate::wait::Kind;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

/// The tag on the link of a node that the head is leaving or has left.
const FROZEN: usize = 1;

/// Withdrawals between sweeps, at least. A sweep also waits for half as many as the last one left
/// open, which keeps its cost constant for each withdrawal.
const SWEEP_AFTER: usize = if cfg!(loom) { 1 } else { 8 };

fn untagged<T>(link: *mut Node<T>) -> *mut Node<T> {
    link.map_addr(|address| address & !FROZEN)
}

/// What came of [`List::meet_or_join`].
pub(super) enum Arrival<'g, T> {
    Met(Match<'g, T>),
    Joined(Ticket<T>),
}

/// See the module's description. Both sides use both ends, so they share a cache line.
pub(super) struct List<T> {
    head: AtomicPtr<Node<T>>,
    tail: AtomicPtr<Node<T>>,
    /// Withdrawals left before the next sweep.
    sweep_in: AtomicUsize,
    /// Whether a sweep is running. Nobody waits for it.
    sweeping: AtomicBool,
    _owns: PhantomData<Arc<Node<T>>>,
}

/// The two ends, read in that order while pinned.
struct Ends<'g, T> {
    head: *mut Node<T>,
    tail: *mut Node<T>,
    last: &'g Node<T>,
}

impl<T> Ends<'_, T> {
    /// Whether the list may hold a partner for `role`.
    #[inline]
    fn oppose(&self, role: Role) -> bool {
        self.head != self.tail && !self.last.role.same_side(role)
    }
}

impl<T> List<T> {
    pub(super) fn new() -> Self {
        let sentinel = Arc::into_raw(Node::sentinel()).cast_mut();
        Self {
            head: AtomicPtr::new(sentinel),
            tail: AtomicPtr::new(sentinel),
            sweep_in: AtomicUsize::new(SWEEP_AFTER),
            sweeping: AtomicBool::new(false),
            _owns: PhantomData,
        }
    }

    /// Settles the oldest waiter on the other side from `role`, or else appends a node that holds
    /// `value`. After a meeting, `value` is as it was.
    #[inline]
    pub(super) fn meet_or_join<'g>(
        &'g self,
        role: Role,
        kind: Kind,
        value: &mut Option<T>,
        guard: &'g Guard,
    ) -> Arrival<'g, T> {
        let mut unlinked: Option<Ticket<T>> = None;
        loop {
            let ends = self.ends(guard);
            if !ends.oppose(role) {
                let ticket = unlinked.take().unwrap_or_else(|| Ticket::new(role, kind, value));
                if self.append(&ends, ticket.node()) {
                    return Arrival::Joined(ticket);
                }
                unlinked = Some(ticket);
            } else if let Some(partner) = self.match_first(&ends, guard) {
                if let Some(ticket) = unlinked {
                    ticket.finish(|parcel, _| unpack(parcel, value));
                }
                return Arrival::Met(partner);
            }
        }
    }

    /// Settles the oldest waiter, if `wanted` accepts its role.
    #[inline]
    pub(super) fn meet<'g>(
        &'g self,
        wanted: impl Fn(Role) -> bool,
        guard: &'g Guard,
    ) -> Option<Match<'g, T>> {
        loop {
            let (ends, first) = self.first_open(guard)?;
            if !wanted(first.role) {
                return None;
            }
            if let Some(partner) = first.try_match(Standing::Served) {
                self.advance_head(&ends, guard);
                return Some(partner);
            }
        }
    }

    /// Settles the oldest item, passing over any claims ahead of it.
    pub(super) fn meet_item<'g>(&'g self, guard: &'g Guard) -> Option<Match<'g, T>> {
        let mut node = self.first_open(guard)?.1;
        loop {
            match node.role {
                Role::Item if let Some(partner) = node.try_match(Standing::Loose) => {
                    self.note_settled(guard);
                    return Some(partner);
                }
                Role::Reservation if !node.is_settled() => return None,
                _ => node = Self::successor(node)?,
            }
        }
    }

    /// Whether every waiter whose append has finished has been settled.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        // Acquire pairs with `advance_tail`, and keeps this read first: a head that is still before
        // an open node is then a different allocation. Relaxed: the head is not followed.
        let tail = self.tail.load(Acquire);
        self.head.load(Relaxed) == tail
    }

    /// The role of the oldest waiter.
    pub(super) fn waiting(&self) -> Option<Role> {
        self.first_open(&reclaim::pin()).map(|(_, first)| first.role)
    }

    /// Moves the head over settled nodes, and returns the open node that then follows it.
    #[inline]
    fn first_open<'g>(&'g self, guard: &'g Guard) -> Option<(Ends<'g, T>, &'g Node<T>)> {
        loop {
            let ends = self.ends(guard);
            if ends.head == ends.tail {
                return None;
            }
            // SAFETY: the pointer was read under `guard`.
            let first = Self::successor(unsafe { &*ends.head })?;
            if !first.is_settled() {
                return Some((ends, first));
            }
            self.advance_head(&ends, guard);
        }
    }

    /// Tries to settle the node after `ends.head`, in a list that `ends` shows to oppose the caller.
    ///
    /// If that node is still open, so has it been since `last` was appended. It is then on the side
    /// of `last`.
    #[inline]
    fn match_first<'g>(&'g self, ends: &Ends<'g, T>, guard: &'g Guard) -> Option<Match<'g, T>> {
        // SAFETY: the pointer was read under `guard`.
        let first = Self::successor(unsafe { &*ends.head })?;
        // A sweep may have moved the link past `last` since, to a node of either side.
        if !first.is_settled() && !first.role.same_side(ends.last.role) {
            return None;
        }
        let partner = first.try_match(Standing::Served);
        self.advance_head(ends, guard);
        partner
    }

    /// Reads the ends, helping a lagging tail forward until it is the last node.
    #[inline]
    fn ends<'g>(&'g self, _: &'g Guard) -> Ends<'g, T> {
        loop {
            // Acquire pairs with the Release in `advance_head` and in `advance_tail`. The tail is
            // read second, so it is not behind this head.
            let (head, tail) = (self.head.load(Acquire), self.tail.load(Acquire));
            // SAFETY: the pointer was read while pinned, and the tail never holds a retired node.
            let last = unsafe { &*tail };
            // Acquire pairs with the Release in `append`.
            let next = untagged(last.next.load(Acquire));
            if next.is_null() {
                return Ends { head, tail, last };
            }
            self.advance_tail(tail, next);
        }
    }

    /// The node after one that was reached under a guard, which protects it too.
    #[inline]
    fn successor(node: &Node<T>) -> Option<&Node<T>> {
        // SAFETY: a node's successor is retired no earlier than a moment at which the node itself
        // was still in the list. Acquire pairs with the Release in `append` or `sweep`.
        unsafe { untagged(node.next.load(Acquire)).as_ref() }
    }

    #[inline]
    fn append(&self, ends: &Ends<'_, T>, node: &Arc<Node<T>>) -> bool {
        // Relaxed: the link publishes it.
        node.sequence.store(ends.last.sequence.load(Relaxed) + 1, Relaxed);
        let raw = Arc::into_raw(Arc::clone(node)).cast_mut();
        // As a Release this publishes the node to every Acquire of a link. SeqCst pairs with the
        // fences of those who close the exchange or make a spare.
        if ends.last.next.compare_exchange(ptr::null_mut(), raw, SeqCst, Relaxed).is_err() {
            // SAFETY: this is the reference made above, which the list did not take.
            drop(unsafe { Arc::from_raw(raw) });
            return false;
        }
        self.advance_tail(ends.tail, raw);
        true
    }

    #[inline]
    fn advance_tail(&self, from: *mut Node<T>, to: *mut Node<T>) {
        // Release pairs with the Acquire in `ends`.
        let _ = self.tail.compare_exchange(from, to, Release, Relaxed);
    }

    /// Moves the head on from `ends` if the next node is settled. The two ends must differ.
    #[inline]
    fn advance_head(&self, ends: &Ends<'_, T>, guard: &Guard) {
        let head = ends.head;
        debug_assert_ne!(head, ends.tail);
        // SAFETY: `ends` borrows the guard that it was read under.
        let link = unsafe { &(*head).next };
        // Acquire pairs with the Release in `append` or `sweep`.
        let seen = link.load(Acquire);
        let first = untagged(seen);
        // SAFETY: the tail is ahead, so there is a successor, protected as in `successor`.
        let node = unsafe { &*first };
        if !node.is_settled() {
            return;
        }
        let frozen = first.map_addr(|address| address | FROZEN);
        // The freeze passes on, to the Acquire above in a helper, what that Acquire gave us.
        // Release on the head pairs with the Acquire in `ends`.
        if (node.stands(Standing::Served)
            || seen == frozen
            || link.compare_exchange(first, frozen, AcqRel, Relaxed).is_ok())
            && self.head.compare_exchange(head, first, Release, Relaxed).is_ok()
        {
            // SAFETY: both ends are past the node, and only this thread's swap took the head off it.
            unsafe { Self::retire(head, guard) };
        }
    }

    /// Sees to it that a node which was settled where it stood gets unlinked.
    pub(super) fn note_settled(&self, guard: &Guard) {
        if self.first_open(guard).is_none() {
            return;
        }
        // Relaxed: the count only paces the sweeps.
        let due = self.sweep_in.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        // Acquire pairs with the Release that ends the previous sweep.
        if due.unwrap_or(0) <= 1 && !self.sweeping.swap(true, Acquire) {
            let open = self.sweep(guard);
            self.sweep_in.store(SWEEP_AFTER.max(open / 2), Relaxed);
            self.sweeping.store(false, Release);
        }
    }

    /// Cuts out the loose nodes before the tail, and returns how many nodes it left. Only one
    /// thread may sweep at a time.
    fn sweep(&self, guard: &Guard) -> usize {
        let ends = self.ends(guard);
        // Relaxed: sequences were published with the nodes.
        let stop = ends.last.sequence.load(Relaxed);
        // SAFETY: the pointer was read under `guard`.
        let mut previous = unsafe { &*ends.head };
        let mut kept = 0;
        loop {
            // Acquire pairs with the Release in `append`.
            let raw = untagged(previous.next.load(Acquire));
            // SAFETY: as in `successor`.
            let Some(node) =
                unsafe { raw.as_ref() }.filter(|node| node.sequence.load(Relaxed) < stop)
            else {
                return kept;
            };
            // Acquire as above, and Release passes that on to whoever reads the new link.
            let after = untagged(node.next.load(Acquire));
            if node.stands(Standing::Loose)
                && previous.next.compare_exchange(raw, after, Release, Relaxed).is_ok()
            {
                // SAFETY: the link was not frozen, so the head never reaches the node, and the
                // tail is past it.
                unsafe { Self::retire(raw, guard) };
            } else {
                previous = node;
                kept += 1;
            }
        }
    }

    /// # Safety
    ///
    /// `node` must be unlinked, and by the calling thread.
    #[inline]
    unsafe fn retire(node: *mut Node<T>, guard: &Guard) {
        // SAFETY: this gives up the list's reference, once. A node never drops its parcel, and its
        // waker has been taken by its owner or its partner.
        unsafe { reclaim::retire(guard, size_of::<Node<T>>(), move || drop(Arc::from_raw(node))) };
    }
}

impl<T> Drop for List<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` means that every other access happened before.
        let mut raw = self.head.load(Relaxed);
        while !raw.is_null() {
            // SAFETY: the list holds one reference to each node from the head on.
            let node = unsafe { Arc::from_raw(raw) };
            raw = untagged(node.next.load(Relaxed));
        }
    }
}
