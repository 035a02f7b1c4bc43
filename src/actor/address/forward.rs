//! Passing an ask on to another actor.

use super::accepts::Accepts;
use super::addr::Addr;
use super::error::AskError;
use super::recipient::Recipient;
use crate::actor::deadlock::Asker;
use crate::actor::handler::{Actor, DeferredHandler};
use crate::actor::mailbox::{Envelope, Responder};

/// A forward fails with what it was given.
type Refused<M, R> = AskError<(M, Responder<R>)>;

impl<A: Actor> Addr<A> {
    /// Sends `message`, waiting for room, and leaves it to this actor to reply through `responder`.
    /// The asker gets that reply, or the error that an ask of this actor would have got.
    ///
    /// It fails with [`AskError::Closed`], or with [`AskError::Deadlock`] if this actor is the asker
    /// or is waiting for it. The error holds the message and the responder, so that they can be tried
    /// elsewhere or answered here.
    ///
    /// # Cancel safety
    ///
    /// As for [`tell`](Self::tell). The responder is dropped with the message.
    #[doc = example!(
        "struct Front(Addr<Counter>);",
        "impl Actor for Front {}",
        "",
        "impl DeferredHandler<Add> for Front {",
        "    type Reply = u64;",
        "    async fn handle_deferred(&mut self, add: Add, to: Responder<u64>, _: &mut Context<Self>) {",
        "        if let Err(error) = self.0.forward(add, to).await {",
        "            eprintln!(\"not forwarded: {error}\");",
        "        }",
        "    }",
        "}",
        "",
        "let front = actor::spawn(Front(actor::spawn(Counter(40))));",
        "assert_eq!(front.ask(Add(2)).await?, 42);",
    )]
    pub async fn forward<M: Send + 'static>(
        &self,
        message: M,
        responder: Responder<A::Reply>,
    ) -> Result<(), AskError<(M, Responder<A::Reply>)>>
    where
        A: DeferredHandler<M>,
    {
        forward(&*self.mailbox, message, responder).await
    }

    /// Like [`forward`](Self::forward), but fails with [`AskError::Full`] if there is no room now.
    #[expect(clippy::type_complexity, reason = "an alias would hide what the error holds")]
    pub fn try_forward<M: Send + 'static>(
        &self,
        message: M,
        responder: Responder<A::Reply>,
    ) -> Result<(), AskError<(M, Responder<A::Reply>)>>
    where
        A: DeferredHandler<M>,
    {
        try_forward(&*self.mailbox, message, responder)
    }
}

impl<M, R> Recipient<M, R> {
    /// As [`Addr::forward`].
    ///
    /// # Cancel safety
    ///
    /// The same as there.
    #[doc = example!(
        "struct Front(Recipient<Add, u64>);",
        "impl Actor for Front {}",
        "",
        "impl DeferredHandler<u64> for Front {",
        "    type Reply = u64;",
        "    async fn handle_deferred(&mut self, n: u64, to: Responder<u64>, _: &mut Context<Self>) {",
        "        let _ = self.0.forward(Add(n), to).await;",
        "    }",
        "}",
        "",
        "let front = actor::spawn(Front(actor::spawn(Counter(40)).recipient()));",
        "assert_eq!(front.ask(2).await?, 42);",
    )]
    pub async fn forward(
        &self,
        message: M,
        responder: Responder<R>,
    ) -> Result<(), AskError<(M, Responder<R>)>> {
        forward(&*self.mailbox, message, responder).await
    }

    /// As [`Addr::try_forward`].
    pub fn try_forward(
        &self,
        message: M,
        responder: Responder<R>,
    ) -> Result<(), AskError<(M, Responder<R>)>> {
        try_forward(&*self.mailbox, message, responder)
    }
}

async fn forward<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    responder: Responder<R>,
) -> Result<(), Refused<M, R>> {
    let (envelope, before) = prepare(to, message, responder)?;
    to.send(envelope).await.map_err(|envelope| AskError::Closed(unpack(*envelope, before)))
}

fn try_forward<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    responder: Responder<R>,
) -> Result<(), Refused<M, R>> {
    let (envelope, before) = prepare(to, message, responder)?;
    to.try_send(envelope).map_err(|error| AskError::from_try(error, |it| unpack(*it, before)))
}

/// An envelope in which the asker waits for its new target, and the wait that it had before. That
/// one holds until the envelope has been accepted.
type Prepared<M, R> = Result<(Box<Envelope<M, R>>, Option<Asker>), Refused<M, R>>;

fn prepare<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    mut responder: Responder<R>,
) -> Prepared<M, R> {
    let cell = to.cell();
    if responder.is_nobody() {
        return Ok((Envelope::tell(cell, message), None));
    }
    match responder.wait.as_ref().map(|wait| wait.forward(cell.node())).transpose() {
        Ok(onward) => {
            let before = std::mem::replace(&mut responder.wait, onward);
            Ok((Envelope::ask(cell, message, responder), before))
        }
        Err(_) if to.is_closed() => Err(AskError::Closed((message, responder))),
        Err(cycle) => Err(AskError::Deadlock((message, responder), cycle)),
    }
}

fn unpack<M, R>(mut refused: Envelope<M, R>, before: Option<Asker>) -> (M, Responder<R>) {
    refused.responder.wait = before;
    (refused.message, refused.responder)
}
