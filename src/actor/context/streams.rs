//! Messages that come from streams and channels.

use crate::actor::handler::{Actor, Context, DeferredHandler};
use crate::actor::sources::{Attached, Source, SourceId};
use crate::channel::Receiver;
use futures_core::Stream;

impl<A: Actor> Context<A> {
    /// Handles each item of `stream` as a message. An item is taken only when the actor is ready to
    /// handle it. To learn of the stream's end, chain a last item on to it.
    ///
    /// The stream is dropped with whatever it still holds when this instance ends, even gracefully.
    /// For a channel whose messages must not be lost, use [`attach_channel`](Self::attach_channel).
    ///
    /// The stream is not polled while a handler runs. So it must not queue for a lock, or for room in
    /// a channel or a mailbox, that a handler also waits for: do that in a [task](Self::spawn).
    pub fn attach<M: Send + 'static>(
        &mut self,
        stream: impl Stream<Item = M> + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let (envelope, mut stream) = (self.envelopes(), Box::pin(stream));
        self.sources().add(Source::Stream(Box::new(move |task| {
            stream.as_mut().poll_next(task).map(|item| item.map(&envelope))
        })))
    }

    /// Like [`attach`](Self::attach), but none of the channel's messages is lost unreported.
    ///
    /// | When | The channel | Its backlog |
    /// |---|---|---|
    /// | the actor stops gracefully | is closed | is handled |
    /// | the actor stops in any other way | is closed | becomes dead letters |
    /// | only this instance ends, or this is [cancelled](Self::cancel) | is left to its other receivers | becomes dead letters if there are none |
    ///
    /// For the backlog to outlast a restart, keep a clone of `receiver` in the factory, and attach it
    /// in [`started`](Actor::started). To share a queue with workers that go on after this actor has
    /// stopped, use [`attach`](Self::attach), which never closes it.
    #[doc = example!(
        "struct Tally(Option<handover::channel::Receiver<u64>>, Addr<Counter>);",
        "",
        "impl Actor for Tally {",
        "    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {",
        "        context.attach_channel(self.0.take().unwrap());",
        "        Ok(())",
        "    }",
        "}",
        "",
        "impl Handler<u64> for Tally {",
        "    type Reply = ();",
        "    async fn handle(&mut self, number: u64, _: &mut Context<Self>) {",
        "        self.1.tell(Add(number)).await.unwrap();",
        "    }",
        "}",
        "",
        "let ((numbers, queue), sum) = (handover::channel::unbounded(), actor::spawn(Counter(0)));",
        "(1..=100).for_each(|number| numbers.try_send(number).unwrap());",
        "let tally = actor::spawn(Tally(Some(queue), sum.clone()));",
        "tally.stop();",
        "tally.stopped().await;",
        "assert_eq!(sum.ask(Add(0)).await?, 5050);",
    )]
    pub fn attach_channel<M: Send + 'static>(&mut self, receiver: Receiver<M>) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let channel = Attached(receiver, self.envelopes());
        self.sources().add(Source::Channel(Box::new(channel)))
    }
}
