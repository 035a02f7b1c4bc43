//! One waiter's place in the dual queue.
//!
//! A node is shared by its owner, who waits on it, and at most one partner. It has three stages:
//!
//! 1. **Open.** Anyone may try to settle it, and one swap decides who does.
//! 2. **Settled.** The winner alone may touch the parcel. If that is the owner, it has withdrawn.
//! 3. **Released.** The partner has fired the signal, and the parcel is the owner's again.
//!
//! [`Ticket`] is the owner's hold on a node and [`Match`] the partner's. Between them they keep to
//! these stages, so the rest of the queue needs no `unsafe`.

use crate::primitives::{Arc, AtomicPtr, AtomicU8, AtomicU64, Backoff, UnsafeCell};
use crate::wait::{Kind, Signal};
use std::mem::{self, ManuallyDrop};
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::{Poll, Waker};

/// What a waiter is waiting to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Hand over the value in its parcel.
    Item,
    /// Get a permit to hand over a value later.
    Claim,
    /// Take a value.
    Reservation,
}

impl Role {
    /// Whether waiters in these two roles queue behind each other instead of meeting.
    #[inline]
    pub(super) fn same_side(self, other: Self) -> bool {
        (self == Self::Reservation) == (other == Self::Reservation)
    }
}

/// Whether a node is settled, and if so how it will leave the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Open,
    /// Settled at the front of the list. Only the head moves over it.
    Served,
    /// Settled wherever it stood. A sweep may cut it out.
    Loose,
}

/// What passes between an owner and its partner.
pub(super) enum Parcel<T> {
    Nothing,
    Value(T),
    /// For a claim: its permit, and the unlisted node on which the promised taker waits, if any.
    Permit(Option<Arc<Node<T>>>),
    /// For a reservation: a permit holds it, and it is to wait on this unlisted node.
    Promise(Ticket<T>),
}

/// See the module's description.
pub(super) struct Node<T> {
    /// The list's link to the following node.
    pub(super) next: AtomicPtr<Node<T>>,
    /// Rises along the list. Set before the node is linked.
    pub(super) sequence: AtomicU64,
    pub(super) role: Role,
    pub(super) kind: Kind,
    /// A [`Standing`].
    standing: AtomicU8,
    released: Signal,
    /// The owner empties it. A node can be freed after `T`'s lifetime, so it never drops it.
    parcel: UnsafeCell<ManuallyDrop<Parcel<T>>>,
}

// SAFETY: the stages give the parcel to one thread at a time.
unsafe impl<T: Send> Sync for Node<T> {}

impl<T> Node<T> {
    /// A node that is already settled, to start a list with.
    pub(super) fn sentinel() -> Arc<Self> {
        let node = Self::new(Role::Item, Kind::Future);
        node.settle(Standing::Served);
        node
    }

    #[inline]
    fn new(role: Role, kind: Kind) -> Arc<Self> {
        Arc::new(Self {
            next: AtomicPtr::new(ptr::null_mut()),
            sequence: AtomicU64::new(0),
            role,
            kind,
            standing: AtomicU8::new(Standing::Open as u8),
            released: Signal::new(),
            parcel: UnsafeCell::new(ManuallyDrop::new(Parcel::Nothing)),
        })
    }

    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        !self.stands(Standing::Open)
    }

    #[inline]
    pub(super) fn stands(&self, standing: Standing) -> bool {
        // Acquire pairs with the Release in `settle`.
        self.standing.load(Acquire) == standing as u8
    }

    #[inline]
    fn settle(&self, standing: Standing) -> bool {
        // Release pairs with `stands`. The parcel came with the link that led to this node.
        self.standing
            .compare_exchange(Standing::Open as u8, standing as u8, AcqRel, Acquire)
            .is_ok()
    }

    /// Becomes the node's partner, unless it is settled.
    #[inline]
    pub(super) fn try_match(&self, standing: Standing) -> Option<Match<'_, T>> {
        self.settle(standing).then_some(Match(self))
    }

    /// # Safety
    ///
    /// The parcel must belong to the calling thread.
    #[inline]
    unsafe fn with_parcel<R>(&self, access: impl FnOnce(&mut Parcel<T>) -> R) -> R {
        // SAFETY: the caller has the parcel to itself.
        self.parcel.with_mut(|parcel| access(unsafe { &mut *parcel }))
    }
}

/// Moves the value out of `parcel` into `value`, if that is what it holds.
#[inline]
pub(super) fn unpack<T>(parcel: &mut Parcel<T>, value: &mut Option<T>) {
    if matches!(parcel, Parcel::Value(_))
        && let Parcel::Value(inner) = mem::replace(parcel, Parcel::Nothing)
    {
        *value = Some(inner);
    }
}

/// The partner's hold on a node that it has settled. The owner waits until it is released.
#[must_use]
pub(super) struct Match<'a, T>(&'a Node<T>);

impl<T> Match<'_, T> {
    #[inline]
    pub(super) fn role(&self) -> Role {
        self.0.role
    }

    #[inline]
    pub(super) fn kind(&self) -> Kind {
        self.0.kind
    }

    #[inline]
    pub(super) fn with_parcel<R>(&mut self, access: impl FnOnce(&mut Parcel<T>) -> R) -> R {
        // SAFETY: this thread settled the node and has not released it.
        unsafe { self.0.with_parcel(access) }
    }

    /// Gives the parcel back to the owner, and returns its waker.
    #[inline]
    #[must_use]
    pub(super) fn release(self) -> Option<Waker> {
        self.0.released.fire()
    }
}

/// The owner's hold on a node.
pub(super) struct Ticket<T>(Arc<Node<T>>);

impl<T> Ticket<T> {
    /// A new open node, holding `value` if there is one.
    #[inline]
    pub(super) fn new(role: Role, kind: Kind, value: &mut Option<T>) -> Self {
        let node = Node::new(role, kind);
        if let Some(value) = value.take() {
            // SAFETY: the node is not shared yet.
            unsafe { node.with_parcel(|parcel| *parcel = Parcel::Value(value)) };
        }
        Self(node)
    }

    #[inline]
    pub(super) fn node(&self) -> &Arc<Node<T>> {
        &self.0
    }

    #[inline]
    pub(super) fn is_released(&self) -> bool {
        self.0.released.has_fired()
    }

    /// Ready once a partner has released the node.
    #[inline]
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        // SAFETY: a node has one ticket, borrowed mutably here.
        unsafe { self.0.released.poll(waker) }
    }

    /// Ends the wait, and shows `read` the parcel and whether the node was withdrawn before any
    /// partner came. A partner that has settled the node and not yet released it is waited out.
    #[inline]
    pub(super) fn finish<R>(self, read: impl FnOnce(&mut Parcel<T>, bool) -> R) -> R {
        let withdrawn = !self.is_released() && self.0.settle(Standing::Loose);
        let mut backoff = Backoff::new();
        while !withdrawn && !self.is_released() {
            backoff.snooze();
        }
        // SAFETY: we settled the node ourselves or its partner has released it, and this consumes
        // its only ticket.
        let (output, waker) = unsafe {
            (self.0.with_parcel(|parcel| read(parcel, withdrawn)), self.0.released.disarm())
        };
        drop(waker);
        output
    }
}
