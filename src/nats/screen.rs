//! Setting aside messages that the client cannot receive.
//!
//! The server stores any headers, but async-nats drops its connection at one that it cannot parse,
//! and with it the deliveries behind. Nothing says that this was why. So after a connection has ended
//! for no other known reason, the unacknowledged messages are read through the API, one at a time.

use super::error::Error;
use super::format::DeadLetterReason;
use super::link::{Link, number};
use super::outbox::{Outbox, Target};
use super::stored::Stored;
use crate::channel;
use crate::primitives::Arc;
use async_nats::ServerInfo;
use std::time::Duration;

/// Screens the messages of `link` after each of a receiver's `reconnections`, until no more can come.
pub(super) async fn screen(
    outbox: Arc<Outbox>,
    link: Arc<Link>,
    reconnections: channel::Receiver<()>,
) {
    let mut server = link.client.server_info();
    while reconnections.recv().await.is_ok() && !reconnections.is_closed() {
        if let Err(error) = screen_once(&outbox, &link, &mut server, &reconnections).await {
            tracing::debug!(%error, "a screening was cut short");
        }
    }
}

async fn screen_once(
    outbox: &Outbox,
    link: &Link,
    server: &mut ServerInfo,
    reconnections: &channel::Receiver<()>,
) -> Result<(), Error> {
    let consumer = link.consumer_info().await?;
    let before = std::mem::replace(server, link.client.server_info());
    if has_restarted(&before, server) || number(&consumer["num_ack_pending"]) == 0 {
        return Ok(());
    }
    let (names, last) = (&link.names, number(&consumer["delivered"]["stream_seq"]));
    let mut from = number(&consumer["ack_floor"]["stream_seq"]) + 1;
    let wait = Link::allowing_for(link.client.max_payload(), link.one_try());
    while from <= last
        && !reconnections.is_closed()
        && let Some(Stored { identity, record, flaw, .. }) =
            Stored::next(link, (&names.stream, &names.subject), from, wait).await?
    {
        from = identity.sequence + 1;
        let Some(flaw) = flaw else { continue };
        let (id, detail) = (identity.copy_id(), format!("a header is malformed: {flaw:?}"));
        let letter = record.dead_copy(&id, None, &detail, link.client.max_payload());
        let reason = DeadLetterReason::Undecodable;
        outbox.store(Target::Dead(reason), || letter.clone(), Duration::ZERO).await?;
        identity.delete(link, &names.stream, link.one_try()).await?;
        tracing::warn!(queue = names.queue, %reason, detail, "a message became a dead letter");
    }
    Ok(())
}

/// Whether the client has a new server that is not just another member of its cluster.
fn has_restarted(before: &ServerInfo, now: &ServerInfo) -> bool {
    let is_peer = now.cluster.is_some() && now.cluster == before.cluster;
    now.server_id != before.server_id && !(is_peer && now.server_name != before.server_name)
}
