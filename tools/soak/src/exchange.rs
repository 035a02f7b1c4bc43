//! Swapping messages at an exchanger. It cannot be closed, so every wait here ends by itself.

use crate::ledger::{self, End, Id, Message};
use crate::plan::{Exit, Role};
use crate::support::cancel_after;
use crate::worker::{Wait, Worker};
use handover::exchanger::Exchanger;
use std::sync::Arc;

/// Offers messages numbered from `first`, until they run out or it is the only party left.
pub async fn swap(role: Role, first: Id, exchanger: Arc<Exchanger<Message>>) {
    let mut worker = Worker::new(Role { patient: false, ..role });
    let settle = |id: Id, theirs: Message| {
        assert_ne!(theirs.id, id, "a party met itself");
        ledger::accept(id);
        theirs.finish(End::Received);
    };
    let mut id = first;
    while id < first + role.messages && Arc::strong_count(&exchanger) > 1 {
        let message = Message::new(id);
        let outcome = match worker.wait() {
            Wait::Cancel(polls) => cancel_after(polls, exchanger.exchange(message)).await.map(Ok),
            Wait::BlockingTimeout(time) => Some(exchanger.exchange_blocking_timeout(message, time)),
            #[cfg(feature = "tokio")]
            Wait::Timeout(time) if worker.rng.one_in(32) => {
                Some(exchanger.exchange_timeout(message, time).await)
            }
            _ => Some(exchanger.try_exchange(message)),
        };
        match outcome {
            Some(Ok(theirs)) => settle(id, theirs),
            Some(Err(error)) => error.into_inner().finish(End::HandedBack),
            None => {}
        }
        id += 1;
    }
    if role.exit == Exit::Panic {
        worker.last_call(exchanger.exchange(Message::new(id)), |theirs| settle(id, theirs)).await;
    }
}
