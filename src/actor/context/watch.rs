//! What an actor can watch, and what it is told.

use crate::actor::address::{Addr, Recipient, WeakAddr};
use crate::actor::cell::ActorCell;
use crate::actor::handler::{Actor, Context, DeferredHandler};
use crate::actor::id::ActorId;
use crate::actor::reason::StopReason;
use crate::actor::sources::{Source, SourceId};
use crate::primitives::Arc;
use tokio::task::coop::unconstrained;

/// The message that [`Context::watch`](crate::actor::Context::watch) delivers. See there for an example.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Terminated {
    /// The id of the actor that stopped.
    pub id: ActorId,
    /// Its name.
    pub name: String,
    /// Why it stopped.
    pub reason: StopReason,
}

/// A handle that [`Context::watch`](crate::actor::Context::watch) takes. It cannot be implemented
/// outside this crate.
#[expect(private_bounds, reason = "the bound is the seal")]
pub trait Watchable: HasCell {}

pub(crate) trait HasCell {
    fn cell(&self) -> &Arc<ActorCell>;
}

impl<A: Actor> Watchable for Addr<A> {}
impl<A: Actor> Watchable for WeakAddr<A> {}
impl<M, R> Watchable for Recipient<M, R> {}

impl<A: Actor> HasCell for Addr<A> {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.mailbox.cell
    }
}

impl<A: Actor> HasCell for WeakAddr<A> {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.cell
    }
}

impl<M, R> HasCell for Recipient<M, R> {
    fn cell(&self) -> &Arc<ActorCell> {
        self.mailbox.cell()
    }
}

impl<A: Actor> Context<A> {
    /// Handles a [`Terminated`] once `other` has stopped for good, or at once if it already has. A
    /// restart is not a stop. The watch does not keep `other` running.
    ///
    /// The notice comes after every message that `other` put in this actor's mailbox.
    #[doc = example!(
        "struct Mourner(Addr<Counter>);",
        "",
        "impl Actor for Mourner {",
        "    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {",
        "        context.watch(&self.0);",
        "        Ok(())",
        "    }",
        "}",
        "",
        "impl Handler<Terminated> for Mourner {",
        "    type Reply = ();",
        "    async fn handle(&mut self, news: Terminated, context: &mut Context<Self>) {",
        "        context.fail(news.reason);",
        "    }",
        "}",
        "",
        "let counter = actor::spawn(Counter(0));",
        "let mourner = actor::spawn(Mourner(counter.clone()));",
        "counter.kill();",
        "assert_eq!(mourner.stopped().await.to_string(), \"failed: killed\");",
    )]
    pub fn watch(&mut self, other: &impl Watchable) -> SourceId
    where
        A: DeferredHandler<Terminated>,
    {
        let (other, envelope) = (Arc::clone(other.cell()), self.envelopes());
        let notice = async move {
            let reason = other.ended().await;
            envelope(Terminated { id: other.id, name: other.name().to_owned(), reason })
        };
        // The sources pay for their own turns, and a stop must not miss a watch that has fired.
        self.sources().add(Source::Watch(Box::pin(unconstrained(notice))))
    }
}
