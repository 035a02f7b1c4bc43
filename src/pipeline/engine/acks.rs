//! The tasks that acknowledge a source's deliveries.

use super::task::{AbortedBy, Launch};
use super::ticket::Ticket;
use crate::channel::{self, Receipt, Sender};
use crate::pipeline::error::Fault;
use crate::pipeline::stats::Gauge;
use crate::primitives::Arc;
use crate::wait::{Caller, Listener, WaitList};
use std::future::poll_fn;

/// The name that a failed acknowledgement is reported under.
const NAME: &str = "ack";

/// Acknowledgements in flight at once, since each may take a round trip. The source pauses while as
/// many more are queued.
const CONCURRENT_ACKS: usize = 64;

/// The source's end of the queue of receipts to acknowledge.
pub(crate) struct Acks {
    /// Unbounded so that settling never waits. [`room`](Self::room) is what bounds it.
    queue: Sender<Receipt>,
    /// Where the source waits for that. A pop from the queue is its N1.
    source: Arc<WaitList>,
}

impl Acks {
    /// Starts the tasks that acknowledge. They outlast a failure, so that finished work is not
    /// repeated, and end when the last ticket is gone.
    pub(crate) fn start(launch: &Launch) -> Self {
        let scope = launch.scope(Arc::new(Gauge::new(NAME)));
        let ((queue, receipts), source) = (channel::unbounded(), Arc::new(WaitList::new()));
        for _ in 0..CONCURRENT_ACKS {
            let (receipts, source) = (receipts.clone(), Arc::clone(&source));
            scope.spawn(AbortedBy::Drop, (), |()| {
                Box::pin(async move {
                    while let Ok(receipt) = receipts.recv().await {
                        source.notify_all();
                        Receipt::ack(receipt).await.map_err(Fault::Failed)?;
                    }
                    Ok(())
                })
            });
        }
        Self { queue, source }
    }

    /// Waits while acknowledgements are falling behind.
    pub(crate) async fn room(&self) {
        let mut listener = Listener::new(&self.source);
        let has_room = || self.queue.len() < CONCURRENT_ACKS;
        poll_fn(|context| listener.poll_until(Caller::future(context), has_room)).await;
    }

    pub(crate) fn ticket(&self, receipt: Receipt) -> Ticket {
        Ticket::new(receipt, &self.queue)
    }
}
