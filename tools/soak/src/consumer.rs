//! Receiving, in every way there is.

use crate::ledger::{self, End, Id, Message};
use crate::plan::{Exit, MOST_MESSAGES, MOST_WORKERS, Role};
use crate::subjects::{Order, Rx};
use crate::support::cancel_after;
use crate::worker::{Wait, Worker};
use handover::channel::{RecvError, TryRecvError};

/// Receives until the subject is closed and empty, or the role says to leave.
pub async fn consume(role: Role, order: Order, mut rx: Rx<Message>) {
    let mut worker = Worker::new(role);
    let mut inbox = Inbox { order, next: [0; MOST_WORKERS], count: 0 };
    while inbox.count < role.messages {
        if inbox.receive_run(&mut worker, &mut rx).await.is_err() {
            ledger::note_drained();
            let again = rx.try_recv().map(|message| message.id);
            return assert_eq!(again, Err(TryRecvError::Closed), "a receive after `Closed`");
        }
    }
    if role.exit == Exit::Close {
        rx.close();
    } else {
        let finish = |outcome: Result<_, _>| outcome.into_iter().for_each(|got| inbox.file(got));
        worker.last_call(rx.recv(), finish).await;
    }
}

struct Inbox {
    order: Order,
    /// For each producer, the least id that may come next.
    next: [Id; MOST_WORKERS],
    count: usize,
}

impl Inbox {
    fn file(&mut self, message: Message) {
        let (id, next) = (message.id, &mut self.next[message.id / MOST_MESSAGES]);
        assert!(
            self.order != Order::Oldest || id >= *next,
            "out of order: {id} after {}",
            *next - 1
        );
        *next = id + 1;
        self.count += 1;
        message.finish(End::Received);
    }

    async fn receive_run(
        &mut self,
        worker: &mut Worker,
        rx: &mut Rx<Message>,
    ) -> Result<(), RecvError> {
        let (length, wait, call) = (worker.run_length(), worker.wait(), worker.rng.below(8));
        if let (0..3, Some(receiver)) = (call, rx.channel()) {
            let mut batch = Vec::new();
            match wait {
                Wait::Blocking => receiver.recv_many_blocking(&mut batch, length)?,
                Wait::Cancel(polls) => cancel_after(polls, receiver.recv_many(&mut batch, length))
                    .await
                    .unwrap_or(Ok(0))?,
                _ => receiver.recv_many(&mut batch, length).await?,
            };
            batch.into_iter().for_each(|message| self.file(message));
            return Ok(());
        }
        for _ in 0..length {
            // A stream that is given up stays parked inside the receiver.
            let first_try = match wait {
                Wait::Async if call == 3 => Some(rx.next().await?),
                Wait::Async => None,
                Wait::Blocking => Some(rx.recv_blocking()?),
                Wait::Try => rx.try_recv().ok(),
                Wait::Cancel(polls) if call == 3 => {
                    cancel_after(polls, rx.next()).await.transpose()?
                }
                Wait::Cancel(polls) => cancel_after(polls, rx.recv()).await.transpose()?,
                #[cfg(feature = "tokio")]
                Wait::Timeout(time) => rx.recv_timeout(time).await.ok(),
                Wait::BlockingTimeout(time) => rx.recv_within(time).ok(),
            };
            match first_try {
                Some(message) => self.file(message),
                None => self.file(rx.recv().await?),
            }
        }
        Ok(())
    }
}
