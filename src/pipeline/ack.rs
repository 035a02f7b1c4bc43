//! Acknowledging a delivery once everything derived from it has left the pipeline.
//!
//! Each item carries a [`Ticket`]. A stage that splits an item [shares](Ticket::share) its ticket, one
//! that joins items [merges](Ticket::merge) theirs, and whoever finishes with an item
//! [settles](Ticket::settle) it. When a delivery's last ticket is settled, its receipt goes to be
//! acknowledged. A ticket that is dropped is never settled, so the receipt is dropped too, and the
//! transport delivers again.
//!
//! For a source with nothing to acknowledge, a ticket is a null pointer.

use super::error::Fault;
use super::run::Crew;
use crate::channel::{self, Receipt, Sender};
use crate::primitives::{Arc, AtomicUsize, Mutex};
use crate::wait::{Caller, Listener, WaitList};
use std::future::poll_fn;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

/// The name that a failed acknowledgement is reported under.
pub(super) const NAME: &str = "ack";

/// Acknowledgements in flight at once, since each may take a round trip. The source pauses while as
/// many more are queued.
const CONCURRENT_ACKS: usize = 64;

/// See the module's description.
#[derive(Default)]
#[must_use]
pub(super) struct Ticket(Option<Arc<Debt>>);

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
    fn owed_to(creditor: Creditor) -> Self {
        let debt = Debt { unsettled: AtomicUsize::new(1), creditor: Mutex::new(Some(creditor)) };
        Self(Some(Arc::new(debt)))
    }

    /// Another ticket that has to be settled as well as this one.
    #[inline]
    pub(super) fn share(&self) -> Self {
        Self(self.0.as_ref().map(|debt| {
            // Relaxed: this ticket keeps the count above zero.
            debt.unsettled.fetch_add(1, Relaxed);
            Arc::clone(debt)
        }))
    }

    /// Adds this ticket to `group`, unless nothing is owed on it.
    #[inline]
    pub(super) fn join(self, group: &mut Vec<Self>) {
        if self.0.is_some() {
            group.push(self);
        }
    }

    /// One ticket that stands for all of `group`.
    pub(super) fn merge(group: Vec<Self>) -> Self {
        if group.is_empty() { Self(None) } else { Self::owed_to(Creditor::Members(group)) }
    }

    #[inline]
    pub(super) fn settle(self) {
        if let Some(debt) = self.0 {
            debt.pay();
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
            None => unreachable!("a debt is paid off once"),
        }
    }
}

/// The source's end of the queue of receipts to acknowledge.
pub(super) struct Acks {
    /// Unbounded so that settling never waits. [`room`](Self::room) is what bounds it.
    queue: Sender<Receipt>,
    /// Where the source waits for that. A pop from the queue is its N1.
    source: Arc<WaitList>,
}

impl Acks {
    /// Starts the tasks that acknowledge. They outlast a failure, so that finished work is not
    /// repeated, and end when the last ticket is gone.
    pub(super) fn start(crew: &mut Crew<'_>) -> Self {
        let ((queue, receipts), source) = (channel::unbounded(), Arc::new(WaitList::new()));
        for _ in 0..CONCURRENT_ACKS {
            let (receipts, source) = (receipts.clone(), Arc::clone(&source));
            crew.spawn_lasting(async move {
                while let Ok(receipt) = receipts.recv().await {
                    source.notify_all();
                    Receipt::ack(receipt).await.map_err(Fault::Failed)?;
                }
                Ok(())
            });
        }
        Self { queue, source }
    }

    /// Waits while acknowledgements are falling behind.
    pub(super) async fn room(&self) {
        let mut listener = Listener::new(&self.source);
        let has_room = || self.queue.len() < CONCURRENT_ACKS;
        poll_fn(|context| listener.poll_until(Caller::future(context), has_room)).await;
    }

    pub(super) fn ticket(&self, receipt: Receipt) -> Ticket {
        if !receipt.is_owed() {
            return Ticket::default();
        }
        Ticket::owed_to(Creditor::Transport(receipt, self.queue.clone()))
    }
}
