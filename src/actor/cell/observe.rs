//! Waiting for an actor to start or to end.

use super::current::wait_for;
use super::state::ActorCell;
use crate::actor::deadlock::{Kind, On};
use crate::actor::reason::StopReason;
use crate::primitives::{Arc, fence};
use crate::wait::{Caller, Deadline, Listener, block_on};
use std::future::poll_fn;
use std::sync::atomic::Ordering::{Acquire, SeqCst};

impl ActorCell {
    pub(crate) async fn started(self: Arc<Self>) -> Result<(), StopReason> {
        // Acquire pairs with the store in `announce_start`.
        let has_started = || self.has_started.load(Acquire);
        self.until(|| self.has_ended() || has_started()).await;
        if has_started() { Ok(()) } else { Err(self.end()) }
    }

    pub(crate) async fn stopped(self: Arc<Self>) -> StopReason {
        let waiting = wait_for(&self, On::Every, || Kind::Plain);
        waiting.iter().for_each(|waiting| waiting.resolve_cycles("a stop"));
        self.ended().await
    }

    /// The same, for a wait that holds no actor up.
    pub(crate) async fn ended(&self) -> StopReason {
        self.until(|| self.has_ended()).await;
        self.end()
    }

    pub(crate) fn stopped_blocking(&self) -> StopReason {
        let waiting = wait_for(self, On::Every, || Kind::Plain);
        waiting.iter().for_each(|waiting| waiting.resolve_cycles("a stop"));
        self.block_until("Addr::stopped", || self.has_ended());
        self.end()
    }

    /// Waits for something that the watchers are told of, and that then stays true.
    pub(crate) fn until(&self, holds: impl Fn() -> bool) -> impl Future<Output = ()> {
        let mut listener = Listener::new(self.watchers());
        poll_fn(move |context| listener.poll_until(Caller::future(context), || is_seen(&holds)))
    }

    pub(crate) fn block_until(&self, instead: &'static str, holds: impl Fn() -> bool) {
        let mut listener = Listener::new(self.watchers());
        block_on(instead, Deadline::Never, |caller| {
            listener.poll_until(caller, || is_seen(&holds))
        });
    }
}

fn is_seen(holds: impl Fn() -> bool) -> bool {
    // Pairs with the fence in `notify_watchers`: we see the change, or it sees us in the list.
    holds() || {
        fence(SeqCst);
        holds()
    }
}
