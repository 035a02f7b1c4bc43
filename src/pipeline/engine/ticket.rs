//! Acknowledging a delivery once everything derived from it has left the pipeline.
//!
//! Each item carries a [`Ticket`]. A stage that splits an item [shares](Ticket::share) its ticket, one
//! that joins items [merges](Ticket::merge) theirs, and whoever finishes with an item
//! [settles](Ticket::settle) it. When a delivery's last ticket is settled, its receipt goes to be
//! acknowledged. A ticket that is dropped is never settled, so the receipt is dropped too, and the
//! transport delivers again. One that is [failed](Ticket::fail) tells the transport why.
//!
//! For a source with nothing to acknowledge, a ticket is a null pointer.

use crate::channel::{Failure, Receipt, Sender};
use crate::primitives::{Arc, AtomicUsize, Mutex, contain};
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

/// A value on its way, and the duty to report when it has arrived.
pub(crate) struct Item<T> {
    pub(crate) value: T,
    pub(crate) ticket: Ticket,
}

/// See the module's description.
#[derive(Default)]
#[must_use]
pub(crate) struct Ticket(Option<Arc<Debt>>);

struct Debt {
    /// Tickets that have not been settled, dropped ones included.
    unsettled: AtomicUsize,
    creditor: Mutex<Option<Creditor>>,
}

/// Who is told when a debt is paid.
enum Creditor {
    Transport(Receipt, Sender<Receipt>),
    /// The items of a batch.
    Members(Vec<Ticket>),
}

impl Ticket {
    /// A ticket that sends `receipt` to `queue` once it is settled.
    pub(crate) fn new(receipt: Receipt, queue: &Sender<Receipt>) -> Self {
        if !receipt.is_owed() {
            return Self(None);
        }
        Self::owed_to(Creditor::Transport(receipt, queue.clone()))
    }

    fn owed_to(creditor: Creditor) -> Self {
        let debt = Debt { unsettled: AtomicUsize::new(1), creditor: Mutex::new(Some(creditor)) };
        Self(Some(Arc::new(debt)))
    }

    /// Whether any transport is waiting for it.
    #[inline]
    pub(crate) fn is_owed(&self) -> bool {
        self.0.is_some()
    }

    /// Another ticket that has to be settled as well as this one.
    #[inline]
    pub(crate) fn share(&self) -> Self {
        Self(self.0.as_ref().map(|debt| {
            // Relaxed: this ticket keeps the count above zero.
            debt.unsettled.fetch_add(1, Relaxed);
            Arc::clone(debt)
        }))
    }

    /// Adds this ticket to `group`, unless nothing is owed on it.
    #[inline]
    pub(crate) fn join(self, group: &mut Vec<Self>) {
        if self.is_owed() {
            group.push(self);
        }
    }

    /// One ticket that stands for all of `group`.
    pub(crate) fn merge(group: Vec<Self>) -> Self {
        if group.is_empty() { Self(None) } else { Self::owed_to(Creditor::Members(group)) }
    }

    #[inline]
    pub(crate) fn settle(self) {
        if let Some(debt) = self.0 {
            debt.pay();
        }
    }

    /// Fails each delivery that it stands for, unless another of its tickets has done so.
    pub(crate) fn fail(self, failure: &Failure) {
        let creditor = self.0.and_then(|debt| debt.creditor.lock().take());
        match creditor {
            Some(Creditor::Transport(receipt, _)) => contain(|| receipt.fail(failure.clone())),
            Some(Creditor::Members(group)) => group.into_iter().for_each(|it| it.fail(failure)),
            None => {}
        }
    }
}

impl Debt {
    #[inline(never)]
    fn pay(&self) {
        // AcqRel pairs with the other payments: all their work comes before the acknowledgement.
        if self.unsettled.fetch_sub(1, AcqRel) != 1 {
            return;
        }
        let creditor = self.creditor.lock().take();
        match creditor {
            // The queue is closed only once the pipeline is over, and then this is a redelivery.
            Some(Creditor::Transport(receipt, queue)) => drop(queue.try_send(receipt)),
            Some(Creditor::Members(group)) => group.into_iter().for_each(Ticket::settle),
            None => unreachable!("a debt is paid off once, and never after a ticket has failed"),
        }
    }
}
