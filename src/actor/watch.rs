//! What an actor can watch, and what it is told.

use super::status::Status;
use super::{Actor, ActorId, Addr, Recipient, StopReason, Supervisor, WeakAddr};
use crate::primitives::Arc;

/// The message that [`Context::watch`](super::Context::watch) delivers. See there for an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Terminated {
    /// The id of the actor that stopped.
    pub id: ActorId,
    /// Its name.
    pub name: String,
    /// Why it stopped.
    pub reason: StopReason,
}

/// A handle that [`Context::watch`](super::Context::watch) takes. It cannot be implemented
/// outside this crate.
#[expect(private_bounds, reason = "the bound is the seal")]
pub trait Watchable: HasStatus {}

pub(super) trait HasStatus {
    fn status(&self) -> &Arc<Status>;
}

impl<A: Actor> Watchable for Addr<A> {}
impl<A: Actor> Watchable for WeakAddr<A> {}
impl<M, R> Watchable for Recipient<M, R> {}
impl Watchable for Supervisor {}

impl<A: Actor> HasStatus for Addr<A> {
    fn status(&self) -> &Arc<Status> {
        &self.mailbox.status
    }
}

impl<A: Actor> HasStatus for WeakAddr<A> {
    fn status(&self) -> &Arc<Status> {
        &self.status
    }
}

impl<M, R> HasStatus for Recipient<M, R> {
    fn status(&self) -> &Arc<Status> {
        self.mailbox.status()
    }
}
