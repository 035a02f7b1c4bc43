//! Moving delayed jobs into their queue when they are due.
//!
//! They wait in a stream of their own, so they take none of the queue's room, and a worker that knows
//! nothing of delays cannot run one early. Every receiver also takes from that stream. It returns a
//! job that is not due with a delayed `-NAK`, which makes the server the timer, and it moves one that
//! is due by storing a copy and then acknowledging. A timer that a crash loses only brings the job
//! back sooner, to be returned again.

use super::claim::Claim;
use super::desk::Terms;
use super::error::{Error, ErrorKind};
use super::format::DeadLetterReason;
use super::intake::Intake;
use super::ledger::Ledger;
use super::link::Link;
use super::outbox::{Outbox, Target};
use super::provision;
use crate::primitives::Arc;
use serde_json::json;
use std::time::Duration;
use tokio::runtime::Handle;
use tokio::task::JoinSet;
use tokio::time::timeout;

/// Jobs that one receiver moves at once.
const MOVES: usize = 32;

/// How often a receiver asks whether the queue has a delayed stream yet.
const LOOK_EVERY: Duration = Duration::from_secs(2);

/// Moves due jobs until the receiver that `ledger` belongs to is closed.
pub(super) async fn release_due_jobs(outbox: Arc<Outbox>, ledger: Arc<Ledger>) {
    loop {
        let terms = tokio::select! {
            terms = find_delayed_stream(&outbox) => terms,
            () = ledger.closed() => return,
        };
        let intake = Intake::start(&outbox, Target::Delayed, terms, MOVES, &Handle::current());
        tokio::select! {
            () = release_from(&intake) => {}
            () = ledger.closed() => return intake.close().await,
        }
    }
}

async fn find_delayed_stream(outbox: &Outbox) -> Terms {
    loop {
        let created_here = outbox.first_delay.notified();
        match look_for(outbox.link_to(Target::Delayed)).await {
            Ok(Some(terms)) => return terms,
            Ok(None) => {}
            Err(error) if error.kind() == ErrorKind::Conflict => {
                tracing::error!(%error, "delayed jobs cannot be released");
            }
            Err(error) => tracing::debug!(%error, "could not look for delayed jobs"),
        }
        let _ = timeout(LOOK_EVERY, created_here).await;
    }
}

async fn look_for(link: &Link) -> Result<Option<Terms>, Error> {
    // Asking for the stream by name would count as an error in the server's statistics.
    let filter = json!({ "subject": link.names.subject.as_str() });
    let names = link.ask("STREAM.NAMES", "", &filter, link.one_try()).await?;
    if names["streams"][0] != *link.names.stream {
        return Ok(None);
    }
    // Its creator may have ended halfway.
    let consumer = provision::ensure_delayed_consumer(link).await?;
    Ok(Some(Terms {
        claim: consumer.claim,
        max_pull: consumer.max_pull,
        max_deliveries: u64::MAX,
        retry_delay: Duration::ZERO,
        time_limit: None,
    }))
}

/// Works until the stream has been out of reach for the timeout. Dropping it returns the jobs in hand.
async fn release_from(intake: &Intake) {
    let mut moves = JoinSet::new();
    while let Ok(claim) = intake.next().await {
        match claim.record().time_left() {
            Some(Duration::ZERO) => drop(moves.spawn(Claim::release(claim))),
            Some(left) => claim.return_after(left),
            None => {
                let detail = "a delayed job has no readable time".to_owned();
                moves.spawn(claim.bury(DeadLetterReason::Undecodable, detail));
            }
        }
        while moves.try_join_next().is_some() {}
        if moves.len() >= MOVES {
            moves.join_next().await;
        }
    }
}
