//! Repairing the [damage](super::damage) that a server's crash has done.
//!
//! Most of the messages that a crash leaves behind the consumer were acknowledged, but nothing says
//! which, so all are queued afresh. Each is copied before it is deleted: a sweep that is mistaken,
//! interrupted or run by several receivers at once can repeat a job, but cannot lose one.
//!
//! A consumer that is ahead would strand the copies too, so it is replaced instead. So is one whose
//! stranded message is too large to read through a leaf node. That is kept for these cases because it
//! takes two calls, and between them the queue has no consumer.

use super::damage::{Extent, Repair, Watch};
use super::error::{Error, ErrorKind, Verdict};
use super::format::DeadLetterReason;
use super::link::{ANSWER_WAIT, Link, number};
use super::outbox::{Outbox, Target};
use super::provision;
use super::stored::{Stored, is_readable};
use crate::channel;
use crate::primitives::Arc;
use serde_json::{Value, json};
use std::time::Duration;

const DETAIL: &str = "a server crash stranded it in a full queue; it may have been done";

/// What came of trying to move one message.
#[derive(PartialEq, Eq)]
enum Step {
    Moved,
    Finished,
    /// The server is there, but its answer with the message did not get here.
    Unreadable,
}

/// Looks for damage to `home` in each of a receiver's `lulls`, and repairs it, until no more can come.
pub(super) async fn sweep(
    outbox: Arc<Outbox>,
    home: Target,
    claim: Duration,
    lulls: channel::Receiver<()>,
) {
    let (link, mut watch) = (outbox.link_to(home), Watch::new(claim));
    while lulls.recv().await.is_ok() && !lulls.is_closed() {
        let repair = async {
            match watch.look(link).await? {
                Some(Repair::Sweep(last)) => {
                    let mut step = Step::Moved;
                    while step == Step::Moved && !lulls.is_closed() {
                        step = move_first(&outbox, home, last).await?;
                    }
                    if step == Step::Unreadable {
                        rewind(link, last, &lulls).await?;
                    }
                }
                Some(Repair::Rewind(passed)) => rewind(link, passed, &lulls).await?,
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
    let info = link.look_up_consumer(link.one_try()).await?;
    if info["delivered"]["stream_seq"] != passed || lulls.is_closed() {
        return Ok(());
    }
    // A deletion that went unanswered may have happened, so the creation follows in any case.
    let _ = link.ask("CONSUMER.DELETE", &link.consumer(), &Value::Null, link.one_try()).await;
    // Without a consumer no lull comes, so there is no later chance.
    while let Err(error) = provision::create_consumer(link, info["config"].clone()).await {
        tracing::error!(%error, "the consumer could not be replaced");
        tokio::time::sleep(ANSWER_WAIT).await;
        let unwanted = lulls.is_closed() || error.kind() == ErrorKind::Missing;
        if unwanted || link.look_up_consumer(link.one_try()).await.is_ok() {
            return Err(error);
        }
    }
    Ok(())
}

/// Moves the stream's first message to its back, or if it is full to the dead letters, unless the
/// message is newer than `last`.
async fn move_first(outbox: &Outbox, home: Target, last: u64) -> Result<Step, Error> {
    let link = outbox.link_to(home);
    let (names, limit) = (&link.names, link.client.max_payload());
    let Extent { messages, first, last: newest } = Extent::read(link).await?;
    // If another crash has set the numbers back, the copies would be moved in their turn.
    if messages == 0 || !(first..=newest).contains(&last) {
        return Ok(Step::Finished);
    }
    let connection = link.wire.connection();
    let wait = Link::allowing_for(limit, link.wait(ANSWER_WAIT, Duration::MAX));
    let (identity, record) =
        match Stored::find(link, &names.stream, &json!({ "seq": first }), wait).await {
            Ok(Some(Stored { identity, record, .. })) => (identity, record),
            // Another receiver is sweeping too, and is ahead.
            Ok(None) => return Ok(Step::Finished),
            Err(error) if error.verdict() == Verdict::Unknown => {
                let info = link.stream_info(&names.stream).await?;
                let may_be_large = !is_readable(link, number(&info["state"]["bytes"]));
                let is_unreadable = may_be_large && link.wire.connection() == connection;
                return if is_unreadable { Ok(Step::Unreadable) } else { Err(error) };
            }
            Err(error) => return Err(error),
        };
    let id = format!("swept-{identity}");
    match outbox.store(home, || record.copy(&id, limit), Duration::ZERO).await {
        Err(error) if error.kind() == ErrorKind::Full && error.verdict() == Verdict::Final => {
            let letter = || record.dead_copy(&id, Some(0), DETAIL, limit);
            outbox.store(Target::Dead(DeadLetterReason::Other), letter, Duration::ZERO).await?;
        }
        stored => stored?,
    }
    identity.delete(link, &names.stream, link.one_try()).await?;
    tracing::info!(queue = names.queue, sequence = first, "moved a stranded message");
    Ok(Step::Moved)
}
