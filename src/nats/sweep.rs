//! Rescuing the messages that a server's crash has stranded.
//!
//! Server 2.9 saves a stream and its consumer at different moments. After a crash, the stream can
//! hold messages that the consumer believes it is finished with, and so never delivers. They take up
//! capacity for good. Most were acknowledged, but nothing says which, so all are queued afresh.

use super::dead::Stored;
use super::format::DeadLetterReason;
use super::link::{ANSWER_WAIT, Link};
use super::{Error, ErrorKind};
use serde_json::{Value, json};

/// Messages in one sweep, which holds up its receiver's pulls.
const MAX_MESSAGES: usize = 1024;

const DETAIL: &str = "a server crash stranded it in a full queue; it may have been done";

/// Moves each stranded message to the back of the queue, or if that is full to the dead letters.
pub(super) async fn sweep(link: &Link) -> Result<(), Error> {
    let ask = async |call, target: &str, body: Value| {
        link.ask(&Link::api_subject(call, target), &body, ANSWER_WAIT).await
    };
    let consumer = ask("CONSUMER.INFO", &link.consumer(), Value::Null).await?;
    // With deliveries out, some of the messages behind the consumer are theirs.
    if consumer["num_ack_pending"] != 0 {
        return Ok(());
    }
    let passed = consumer["delivered"]["stream_seq"].as_u64().unwrap_or(0);
    let (names, limit) = (&link.names, link.client.max_payload());
    for _ in 0..MAX_MESSAGES {
        let info = ask("STREAM.INFO", &names.stream, Value::Null).await?;
        let first = info["state"]["first_seq"].as_u64().unwrap_or(u64::MAX);
        if info["state"]["messages"] == 0 || first > passed {
            break;
        }
        let answer = ask("STREAM.MSG.GET", &names.stream, json!({ "seq": first })).await?;
        let Stored { identity, record, .. } = Stored::read(link, &answer["message"])?;
        let id = format!("swept-{identity}");
        match link.store(&names.subject, record.copy(&id, limit), ANSWER_WAIT).await {
            Err(error) if error.kind() == ErrorKind::Full => {
                let subject = names.dead_subject(DeadLetterReason::Other);
                link.store(&subject, record.dead_copy(&id, 0, DETAIL, limit), ANSWER_WAIT).await?;
            }
            stored => stored?,
        }
        ask("STREAM.MSG.DELETE", &names.stream, json!({ "seq": first, "no_erase": true })).await?;
        tracing::info!(queue = names.queue, sequence = first, "moved a stranded message");
    }
    Ok(())
}
