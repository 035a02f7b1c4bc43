//! Sending, in every way there is.

use crate::ledger::{self, End, Id, Message};
use crate::plan::{Exit, Role};
use crate::subjects::Tx;
use crate::support::cancel_after;
use crate::worker::{Wait, Worker};
use futures::SinkExt;
use handover::channel::{SendError, Sender, oneshot};
use std::collections::VecDeque;
use std::ops::Range;

/// The subject has closed, so there is nothing more to do.
struct Closed;

/// Sends messages numbered from `first`.
pub async fn produce(role: Role, first: Id, tx: Tx<Message>) {
    let mut producer = Producer(Worker::new(role));
    let last = first + role.messages;
    if producer.send_all(first..last, &tx).await.is_err() {
        return assert!(tx.is_closed(), "a send failed on an open subject");
    }
    match role.exit {
        Exit::Return => {}
        Exit::Close => drop(tx.close()),
        Exit::Vanish | Exit::Panic => {
            let send = tx.send(producer.message(last));
            producer.0.last_call(send, |outcome| drop(settle(last, outcome))).await;
        }
    }
}

/// Records what a send reported.
fn settle(id: Id, outcome: Result<(), SendError<Message>>) -> Result<(), Closed> {
    match outcome {
        Ok(()) => ledger::accept(id),
        Err(SendError(message)) => {
            assert_eq!(message.id, id, "an error carried another send's message");
            message.finish(End::HandedBack);
            return Err(Closed);
        }
    }
    Ok(())
}

struct Producer(Worker);

impl Producer {
    fn message(&mut self, id: Id) -> Message {
        let mut message = Message::new(id);
        message.explosive = self.0.role.explosive && self.0.rng.one_in(16);
        message
    }

    async fn send_all(&mut self, mut ids: Range<Id>, tx: &Tx<Message>) -> Result<(), Closed> {
        while !ids.is_empty() {
            let run = ids.start..ids.end.min(ids.start + self.0.run_length());
            ids.start = run.end;
            let wait = self.0.wait();
            match (self.0.rng.below(16), tx.channel()) {
                _ if self.0.rng.below(self.0.role.reply_odds) < run.len() => {
                    self.send_each(run.start..run.end - 1, tx, wait).await?;
                    self.ask(run.end - 1, tx).await?;
                }
                (0..5, Some(sender)) => self.send_many(run, sender, wait).await?,
                (5 | 6, Some(sender)) => self.send_reserved(run, sender, wait).await?,
                (7, Some(sender)) => self.feed_sink(run, sender).await?,
                (8, Some(sender)) => self.force(run, sender)?,
                (9, _) => self.send_each(run, &tx.clone(), wait).await?,
                _ => self.send_each(run, tx, wait).await?,
            }
        }
        Ok(())
    }

    /// A message that comes back because there was no room is sent again, and waited for.
    async fn send_each(
        &mut self,
        ids: Range<Id>,
        tx: &Tx<Message>,
        wait: Wait,
    ) -> Result<(), Closed> {
        for id in ids {
            let message = self.message(id);
            let first_try = match wait {
                Wait::Async => Err(message),
                Wait::Blocking => tx.send_blocking(message).map_err(|error| error.0),
                Wait::Try => tx.try_send(message).map_err(|error| error.into_inner()),
                Wait::Cancel(polls) => match cancel_after(polls, tx.send(message)).await {
                    Some(outcome) => outcome.map_err(|error| error.0),
                    None => continue,
                },
                #[cfg(feature = "tokio")]
                Wait::Timeout(time) => {
                    tx.send_timeout(message, time).await.map_err(|error| error.into_inner())
                }
                Wait::BlockingTimeout(time) => {
                    tx.send_within(message, time).map_err(|error| error.into_inner())
                }
            };
            match first_try {
                Ok(()) => ledger::accept(id),
                Err(message) => settle(id, tx.send(message).await)?,
            }
        }
        Ok(())
    }

    /// Sends a message and waits for its reply. No later message can then make up for a wake-up
    /// that this one lost.
    async fn ask(&mut self, id: Id, tx: &Tx<Message>) -> Result<(), Closed> {
        let (reply, mut answer) = oneshot::channel();
        let mut message = self.message(id);
        message.reply = Some(reply);
        settle(id, tx.send(message).await)?;
        let answer = match self.0.wait() {
            Wait::Blocking => answer.recv_blocking().ok(),
            Wait::BlockingTimeout(time) => answer.recv_blocking_timeout(time).ok(),
            Wait::Cancel(polls) => cancel_after(polls, answer).await.and_then(Result::ok),
            _ => answer.await.ok(),
        };
        assert!(answer.is_none_or(|answer| *answer == id), "a reply went astray");
        Ok(())
    }

    async fn send_many(
        &mut self,
        ids: Range<Id>,
        sender: &Sender<Message>,
        wait: Wait,
    ) -> Result<(), Closed> {
        let mut batch = VecDeque::from_iter(ids.clone().map(|id| self.message(id)));
        if let Wait::Cancel(polls) = wait {
            cancel_after(polls, sender.send_many(&mut batch)).await;
        }
        let outcome = match wait {
            Wait::Blocking => sender.send_many_blocking(&mut batch),
            _ => sender.send_many(&mut batch).await,
        };
        (ids.start..ids.end - batch.len()).for_each(ledger::accept);
        assert!(outcome.is_err() || batch.is_empty(), "`send_many` left messages behind");
        batch.into_iter().for_each(|message| message.finish(End::HandedBack));
        outcome.map_err(|_| Closed)
    }

    async fn send_reserved(
        &mut self,
        ids: Range<Id>,
        sender: &Sender<Message>,
        wait: Wait,
    ) -> Result<(), Closed> {
        for id in ids {
            let early = match wait {
                Wait::Try => sender.try_reserve().ok(),
                Wait::Cancel(polls) => {
                    cancel_after(polls, sender.reserve()).await.and_then(Result::ok)
                }
                _ => None,
            };
            // Some permits go unused.
            let permit = match early.filter(|_| !self.0.rng.one_in(8)) {
                Some(permit) => permit,
                None => sender.reserve().await.map_err(|_| Closed)?,
            };
            settle(id, permit.send(self.message(id)))?;
        }
        Ok(())
    }

    async fn feed_sink(&mut self, ids: Range<Id>, sender: &Sender<Message>) -> Result<(), Closed> {
        let mut sink = sender.clone().into_sink();
        for id in ids {
            settle(id, sink.feed(self.message(id)).await)?;
        }
        Ok(())
    }

    fn force(&mut self, ids: Range<Id>, sender: &Sender<Message>) -> Result<(), Closed> {
        ids.into_iter().try_for_each(|id| {
            let outcome = sender.force_send(self.message(id));
            settle(
                id,
                outcome.map(|old| old.into_iter().for_each(|old| old.finish(End::Displaced))),
            )
        })
    }
}
