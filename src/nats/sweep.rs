//! Repairing the [damage](super::damage) that a server's crash has done.
//!
//! Most of the messages that a crash leaves behind the consumer were acknowledged, but nothing says
//! which, so all are queued afresh. Each is copied before it is deleted: a sweep that is mistaken,
//! interrupted or run by several receivers at once can repeat a job, but cannot lose one.
//!
//! A consumer that is ahead would strand the copies too, so it is replaced instead. That is kept for
//! this one case because it takes two calls, and between them the queue has no consumer.

use super::damage::{Extent, Repair, Watch};
use super::format::DeadLetterReason;
use super::link::{ANSWER_WAIT, Link};
use super::stored::Stored;
use super::{Error, ErrorKind, provision};
use crate::channel;
use crate::primitives::Arc;
use serde_json::{Value, json};
use std::time::Duration;

const DETAIL: &str = "a server crash stranded it in a full queue; it may have been done";

/// Looks for damage in each of a receiver's `lulls`, and repairs it, until no more can come.
pub(super) async fn sweep(link: Arc<Link>, claim: Duration, lulls: channel::Receiver<()>) {
    let mut watch = Watch::new(claim);
    while lulls.recv().await.is_ok() && !lulls.is_closed() {
        let repair = async {
            match watch.look(&link).await? {
                Some(Repair::Sweep(last)) => {
                    while !lulls.is_closed() && move_first(&link, last).await? {}
                }
                Some(Repair::Rewind(passed)) => rewind(&link, passed, &lulls).await?,
                None => {}
            }
            Ok::<_, Error>(())
        };
        if let Err(error) = repair.await {
            tracing::debug!(%error, "a sweep was cut short");
        }
    }
}

/// Replaces the consumer, if it is still at `passed`, with a new one that has the same settings. The
/// stream keeps its messages.
async fn rewind(link: &Link, passed: u64, lulls: &channel::Receiver<()>) -> Result<(), Error> {
    let info = link.look_up_consumer(ANSWER_WAIT).await?;
    if info["delivered"]["stream_seq"] != passed || lulls.is_closed() {
        return Ok(());
    }
    // A deletion that went unanswered may have happened, so the creation follows in any case.
    let delete = Link::api_subject("CONSUMER.DELETE", &link.consumer());
    let _ = link.ask(&delete, &Value::Null, ANSWER_WAIT).await;
    // Without a consumer no lull comes, so there is no later chance.
    while let Err(error) = provision::create_consumer(link, info["config"].clone()).await {
        tracing::error!(%error, "the consumer could not be replaced");
        tokio::time::sleep(ANSWER_WAIT).await;
        let unwanted = lulls.is_closed() || error.kind() == ErrorKind::Missing;
        if unwanted || link.look_up_consumer(ANSWER_WAIT).await.is_ok() {
            return Err(error);
        }
    }
    Ok(())
}

/// Moves the stream's first message to the back of the queue, or if that is full to the dead
/// letters, unless it is newer than `last`. Returns whether it did.
async fn move_first(link: &Link, last: u64) -> Result<bool, Error> {
    let (names, limit) = (&link.names, link.client.max_payload());
    let Extent { messages, first, last: newest } = Extent::read(link).await?;
    // If another crash has set the numbers back, the copies would be moved in their turn.
    if messages == 0 || !(first..=newest).contains(&last) {
        return Ok(false);
    }
    let found = Stored::find(link, &names.stream, &json!({ "seq": first }), ANSWER_WAIT).await?;
    // Another receiver is sweeping too, and is ahead.
    let Some(Stored { identity, record, .. }) = found else { return Ok(false) };
    let id = format!("swept-{identity}");
    match link.store(&names.subject, record.copy(&id, limit), ANSWER_WAIT).await {
        Err(error) if error.kind() == ErrorKind::Full => {
            let subject = names.dead_subject(DeadLetterReason::Other);
            link.store(&subject, record.dead_copy(&id, 0, DETAIL, limit), ANSWER_WAIT).await?;
        }
        stored => stored?,
    }
    identity.delete(link, &names.stream, ANSWER_WAIT).await?;
    tracing::info!(queue = names.queue, sequence = first, "moved a stranded message");
    Ok(true)
}
