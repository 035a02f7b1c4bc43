//! Messages that come with time.

use crate::actor::handler::{Actor, Context, DeferredHandler};
use crate::actor::mailbox::Envelope;
use crate::actor::sources::{SourceId, Timer};
use std::time::Duration;

impl<A: Actor> Context<A> {
    /// Handles `message` once `delay` has passed, unless this instance ends first. Timers fire in
    /// the order of their deadlines, however late, and then in the order they were set.
    ///
    /// With no delay, this is how an actor sends itself a message without waiting on its own
    /// mailbox. That message is drained with the backlog, and is a dead letter if it is never reached.
    pub fn tell_after<M: Send + 'static>(&mut self, delay: Duration, message: M) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        if delay.is_zero() {
            let envelope = Envelope::tell(&self.member.cell, message);
            return self.sources().send_now(envelope);
        }
        let envelope = self.envelopes();
        self.sources().set_timer(delay, Timer::Once(Box::new(move || envelope(message))))
    }

    /// Handles a message from `make` at the end of every `period`. An actor that falls behind gets
    /// one late tick, not a burst of them.
    ///
    /// # Panics
    ///
    /// If `period` is zero.
    #[track_caller]
    pub fn tell_every<M: Send + 'static>(
        &mut self,
        period: Duration,
        mut make: impl FnMut() -> M + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        assert!(!period.is_zero(), "the period of a repeating timer must not be zero");
        let envelope = self.envelopes();
        self.sources().set_timer(period, Timer::Every(period, Box::new(move || envelope(make()))))
    }
}
