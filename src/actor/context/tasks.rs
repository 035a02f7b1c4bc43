//! Work that goes on beside the mailbox.

use crate::actor::cell::{Identity, current};
use crate::actor::handler::{Actor, AnyEnvelope, Context, DeferredHandler};
use crate::actor::mailbox::Responder;
use crate::actor::sources::{Source, SourceId, Task};
use std::future::poll_fn;
use tracing::Instrument;

impl<A: Actor> Context<A> {
    /// Runs `work` in a tokio task that belongs to this instance, in the current span. The actor goes
    /// on with its mailbox, and `work` may ask it things.
    ///
    /// A graceful stop waits for the task, and for any that are spawned meanwhile, before the
    /// [`stopped`](Actor::stopped) hook. So work with no end of its own has to be
    /// [cancelled](Self::cancel), or to be a [stream](Self::attach) instead. A kill, a failure or a
    /// restart drops `work` where it waits, also before the hook. A panic in it is the actor's.
    #[doc = example!(
        "struct Mailer(Addr<Counter>);",
        "impl Actor for Mailer {}",
        "",
        "impl Handler<&'static str> for Mailer {",
        "    type Reply = ();",
        "    async fn handle(&mut self, _to: &'static str, context: &mut Context<Self>) {",
        "        let sent = self.0.clone();",
        "        context.spawn(async move {",
        "            tokio::time::sleep(Duration::from_millis(1)).await;",
        "            sent.tell(Add(1)).await.unwrap();",
        "        });",
        "    }",
        "}",
        "",
        "let sent = actor::spawn(Counter(0));",
        "let mailer = actor::spawn(Mailer(sent.clone()));",
        "mailer.tell(\"postmaster\").await?;",
        "mailer.stop();",
        "mailer.stopped().await;",
        "assert_eq!(sent.ask(Add(0)).await?, 1);",
    )]
    pub fn spawn(&mut self, work: impl Future<Output = ()> + Send + 'static) -> SourceId {
        self.spawn_task(async move {
            work.await;
            None
        })
    }

    /// [Spawns](Self::spawn) `work`, and handles its output as a message. That needs no room in the
    /// mailbox, is handled during a graceful stop too, and is a dead letter if it is never reached.
    /// It comes after every message that `work` put in the mailbox.
    #[doc = example!(
        "struct Cache(Option<u32>);",
        "struct Loaded(u32);",
        "",
        "impl Actor for Cache {",
        "    async fn started(&mut self, context: &mut Context<Self>) -> Result<(), BoxError> {",
        "        context.pipe_to_self(async { Loaded(42) });",
        "        Ok(())",
        "    }",
        "",
        "    async fn stopped(&mut self, _: &StopReason, _: &mut Context<Self>) {",
        "        assert_eq!(self.0, Some(42));",
        "    }",
        "}",
        "",
        "impl Handler<Loaded> for Cache {",
        "    type Reply = ();",
        "    async fn handle(&mut self, loaded: Loaded, _: &mut Context<Self>) {",
        "        self.0 = Some(loaded.0);",
        "    }",
        "}",
        "",
        "let stopped = actor::spawn(Cache(None)).stopped();",
        "assert_eq!(stopped.await, StopReason::Unreferenced);",
    )]
    pub fn pipe_to_self<M: Send + 'static>(
        &mut self,
        work: impl Future<Output = M> + Send + 'static,
    ) -> SourceId
    where
        A: DeferredHandler<M>,
    {
        let envelope = self.envelopes();
        self.spawn_task(async move {
            let message = work.await;
            Some(envelope(message))
        })
    }

    /// [Spawns](Self::spawn) `work`, and replies with its output. It runs even if nobody is waiting
    /// for that. If it is dropped, the ask fails with
    /// [`AskError::NoReply`](crate::actor::AskError::NoReply). See [`DeferredHandler`] for an example.
    pub fn spawn_reply<R: Send + 'static>(
        &mut self,
        responder: Responder<R>,
        work: impl Future<Output = R> + Send + 'static,
    ) -> SourceId {
        self.spawn_task(async move {
            // Moved to where a panic in `work` unwinds through it, so that the asker is told.
            let responder = responder;
            let _ = responder.reply(work.await);
            None
        })
    }

    fn spawn_task(
        &mut self,
        work: impl Future<Output = Option<AnyEnvelope<A>>> + Send + 'static,
    ) -> SourceId {
        let (mut identity, mut work) =
            (Identity::new(&self.member), Box::pin(work.in_current_span()));
        // The mailbox does not wait for it, but a stop does.
        let work =
            poll_fn(move |task| identity.act(|| current::on_the_side(|| work.as_mut().poll(task))));
        self.sources().add(Source::Task(Task::new(tokio::spawn(work))))
    }
}
