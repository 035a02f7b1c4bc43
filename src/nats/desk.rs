//! What one receiver's claims share, and the task that keeps them alive.
//!
//! One task, [`keep`], sends both the renewals and the `-NAK`s, because a renewal that came second
//! would undo the other's delay.

use super::ledger::Ledger;
use super::link::Link;
use super::outbox::Outbox;
use crate::channel::{self, oneshot};
use crate::primitives::Arc;
use async_nats::Subject;
use bytes::Bytes;
use std::time::Duration;
use tokio::runtime::Handle;
use tokio::time::{MissedTickBehavior, interval};

/// Rounds of renewals in a claim's length. A claim skips its first, so half its length is left for
/// a late one.
const RENEWALS: u32 = 4;

/// The rules that a queue's receivers work by.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    /// How long the server waits for a sign of life.
    pub(super) claim: Duration,
    /// The most messages that one pull may ask for.
    pub(super) max_pull: usize,
    pub(super) max_deliveries: u64,
    pub(super) retry_delay: Duration,
    /// How long a worker's claim is renewed.
    pub(super) time_limit: Option<Duration>,
}

/// A task for [`keep`].
pub(super) enum Chore {
    /// Asks for a message to be delivered again, after a delay.
    Return(Subject, Duration),
    /// Reports when the chores before it have left this process.
    Flush(oneshot::Sender<()>),
}

/// What one receiver's claims share. [`keep`] runs for as long as this lives.
pub(super) struct Desk {
    pub(super) outbox: Arc<Outbox>,
    /// To the stream that the messages are in.
    pub(super) link: Arc<Link>,
    pub(super) ledger: Arc<Ledger>,
    pub(super) terms: Terms,
    pub(super) chores: channel::Sender<Chore>,
    pub(super) runtime: Handle,
}

/// Renews the claims in `ledger`, and does `chores`, until no more can come.
pub(super) async fn keep(
    link: Arc<Link>,
    ledger: Arc<Ledger>,
    claim: Duration,
    chores: channel::Receiver<Chore>,
) {
    let mut rounds = interval((claim / RENEWALS).max(Duration::from_millis(1)));
    rounds.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = rounds.tick() => {
                let (due, jobs) = ledger.due_for_renewal();
                for reply in due {
                    link.tell(reply, Bytes::from_static(b"+WPI")).await;
                }
                if jobs > 0 {
                    tracing::warn!(queue = link.names.queue, jobs, "work has overrun its time limit");
                }
            }
            chore = chores.recv() => match chore {
                Ok(Chore::Return(reply, Duration::ZERO)) => {
                    link.tell(reply, Bytes::from_static(b"-NAK")).await;
                }
                Ok(Chore::Return(reply, delay)) => {
                    link.tell(reply, format!(r#"-NAK {{"delay":{}}}"#, delay.as_nanos()).into()).await;
                }
                Ok(Chore::Flush(done)) => {
                    if link.wire.is_connected() && link.client.flush().await.is_ok() {
                        let _ = done.send(());
                    }
                }
                Err(_) => return,
            }
        }
    }
}
