//! Taking the messages of one stream, whatever they hold.
//!
//! Four tasks serve an intake. The [`Puller`] fetches messages into a local channel, which is what
//! makes a receive cancel safe, [`keep`] renews their claims, [`sweep`] repairs the stream after a
//! server's crash, and [`screen`] removes what breaks the client's connection.

use super::claim::Claim;
use super::desk::{Desk, Terms, keep};
use super::ledger::Ledger;
use super::link::Link;
use super::outbox::{Outbox, Target};
use super::pull::{Arrival, Cues, Puller};
use super::screen::screen;
use super::sweep::sweep;
use crate::channel::{self, ConsumeError};
use crate::primitives::Arc;
use std::convert::Infallible;
use tokio::runtime::Handle;

/// Dropping it closes it, in the background.
pub(super) struct Intake {
    pub(super) link: Arc<Link>,
    pub(super) ledger: Arc<Ledger>,
    arrivals: channel::Receiver<Arrival>,
    /// Closes when the puller has ended.
    puller: channel::Receiver<Infallible>,
}

impl Intake {
    pub(super) fn start(
        outbox: &Arc<Outbox>,
        home: Target,
        terms: Terms,
        concurrency: usize,
        runtime: &Handle,
    ) -> Self {
        let (link, ledger) = (Arc::clone(outbox.link_to(home)), Arc::new(Ledger::new(concurrency)));
        let (chores, to_do) = channel::unbounded();
        runtime.spawn(keep(Arc::clone(&link), Arc::clone(&ledger), terms.claim, to_do));
        let ((lulls, to_sweep), (reconnections, to_screen)) =
            (channel::bounded(1), channel::bounded(1));
        runtime.spawn(sweep(Arc::clone(outbox), home, terms.claim, to_sweep));
        runtime.spawn(screen(Arc::clone(outbox), Arc::clone(&link), to_screen));

        let desk = Desk {
            outbox: Arc::clone(outbox),
            link: Arc::clone(&link),
            ledger: Arc::clone(&ledger),
            terms,
            chores,
            runtime: runtime.clone(),
        };
        let ((offers, arrivals), (running, puller)) = (channel::unbounded(), channel::unbounded());
        let pulling = Puller::new(desk, offers, arrivals.clone(), Cues { lulls, reconnections });
        runtime.spawn(async move {
            pulling.run().await;
            drop(running);
        });
        Self { link, ledger, arrivals, puller }
    }

    /// Waits for the next message. A dropped call has taken nothing.
    pub(super) async fn next(&self) -> Result<Claim, ConsumeError> {
        let receiving = self.ledger.start_receive().ok_or(ConsumeError::Closed)?;
        let arrival = self.arrivals.recv().await.map_err(|_| self.ended())?;
        receiving.fed();
        arrival.map_err(|error| ConsumeError::Failed(error.into()))
    }

    /// Ends the receives, and waits until what was fetched ahead has been handed back.
    pub(super) async fn close(&self) {
        self.ledger.close();
        let Err(_) = self.puller.recv().await;
    }

    /// Why no more arrivals will come.
    fn ended(&self) -> ConsumeError {
        if self.ledger.is_closed() {
            return ConsumeError::Closed;
        }
        let why = "the runtime that opened the queue has shut down";
        ConsumeError::Failed(self.link.no_server(why).into())
    }
}

impl Drop for Intake {
    fn drop(&mut self) {
        self.ledger.close();
    }
}
