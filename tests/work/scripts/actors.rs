//! Tasks send to a random tree of actors in every way, and give up at random. Handlers, hooks and
//! destructors panic. Actors are stopped and killed, and at some step the tree is shut down.

use super::dawdle;
use super::ledger::{Entry, Fate, Item, Ledger};
use crate::support::{Rng, cancel_after};
use handover::BoxError;
use handover::actor::{
    self, Actor, Addr, AskError, Context, DeferredHandler, Responder, Restart, StopReason,
    Strategy, Supervisor,
};
use std::time::Duration;

const BRIEF: Duration = Duration::from_micros(100);
const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone)]
struct Clerk {
    ledger: Ledger,
    rng: Rng,
}

/// A message, and what its handler does once it has it.
#[derive(Debug)]
struct Errand(Item, Deed);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Deed {
    Reply,
    ReplyFromATask,
    NeverReply,
    Panic,
    Fail,
    Stop,
    /// Sends itself another message, with no delay.
    Remind,
}

impl Actor for Clerk {
    async fn started(&mut self, _: &mut Context<Self>) -> Result<(), BoxError> {
        dawdle(&mut self.rng).await;
        match self.rng.below(32) {
            0 => self.ledger.explode(),
            1 => Err("planned".into()),
            _ => Ok(()),
        }
    }

    async fn stopped(&mut self, _: &StopReason, _: &mut Context<Self>) {
        dawdle(&mut self.rng).await;
        if self.rng.one_in(16) {
            self.ledger.explode();
        }
    }
}

impl DeferredHandler<Errand> for Clerk {
    type Reply = usize;

    async fn handle_deferred(
        &mut self,
        Errand(item, deed): Errand,
        responder: Responder<usize>,
        context: &mut Context<Self>,
    ) {
        let id = item.entry.id;
        item.finish(Fate::Done);
        dawdle(&mut self.rng).await;
        match deed {
            Deed::Reply => {}
            Deed::ReplyFromATask => return drop(tokio::spawn(async move { responder.reply(id) })),
            Deed::NeverReply => return,
            Deed::Panic => self.ledger.explode(),
            Deed::Fail => context.fail("planned"),
            Deed::Stop => context.stop(),
            Deed::Remind => {
                let (item, entry) = self.ledger.item();
                context.tell_after(Duration::ZERO, Errand(item, Deed::Reply));
                entry.accept();
            }
        }
        let _ = responder.reply(id);
    }
}

pub async fn run(mut rng: Rng, length: usize, ledger: &Ledger) {
    let root = supervisor(&mut rng).spawn();
    let branch = supervisor(&mut rng).spawn_under(&root, restart(&mut rng));
    let actors = Vec::from_iter((0..=rng.below(4)).map(|_| {
        let parent = rng.pick(&[None, Some(&root), Some(&root), Some(&branch), Some(&branch)]);
        spawn(&mut rng, parent, ledger)
    }));
    let client =
        |rng: &mut Rng| Client { actors: actors.clone(), ledger: ledger.clone(), rng: rng.split() };
    let others = Vec::from_iter(
        (0..rng.below(3)).map(|_| tokio::spawn(client(&mut rng).take_steps(length))),
    );

    let before_the_end = length - rng.below(length / 2 + 1);
    client(&mut rng).take_steps(before_the_end).await;
    let stopped = root.stopped();
    match rng.below(4) {
        0 => drop((root, branch)),
        _ => drop(root.shutdown(rng.pick(&[Duration::ZERO, BRIEF, HOUR]))),
    }
    client(&mut rng).take_steps(length - before_the_end).await;
    for other in others {
        other.await.unwrap();
    }
    stopped.await;
    // Those without a supervisor stop when their last address goes.
    let ends = Vec::from_iter(actors.into_iter().map(|actor| actor.stopped()));
    futures::future::join_all(ends).await;
    ledger.all_dropped().await;
}

fn supervisor(rng: &mut Rng) -> actor::SupervisorBuilder {
    Supervisor::builder()
        .strategy(rng.pick(&[Strategy::OneForOne, Strategy::OneForAll, Strategy::RestForOne]))
        .restart_limit(rng.pick(&[2, 20, 1000]), HOUR)
        .backoff(Duration::ZERO, rng.pick(&[Duration::ZERO, BRIEF]))
        .grace(rng.pick(&[Duration::ZERO, BRIEF, HOUR]))
}

fn restart(rng: &mut Rng) -> Restart {
    rng.pick(&[Restart::Permanent, Restart::Permanent, Restart::Transient, Restart::Temporary])
}

fn spawn(rng: &mut Rng, parent: Option<&Supervisor>, ledger: &Ledger) -> Addr<Clerk> {
    let (hooks, clerks, mut seeds) = (ledger.clone(), ledger.clone(), rng.split());
    let builder = actor::builder().on_dead_letter(move |letter| {
        let Errand(item, deed) = letter.downcast().expect("every message is an errand");
        item.finish(Fate::Reported);
        if deed == Deed::Panic {
            hooks.explode();
        }
    });
    let builder = match rng.below(5) {
        4 => builder.unbounded_mailbox(),
        size => builder.mailbox(size * size),
    };
    let factory = move || Clerk { ledger: clerks.clone(), rng: seeds.split() };
    let members = rng.pick(&[1, 1, 2]);
    match parent {
        Some(parent) => builder.spawn_group_under(parent, restart(rng), members, factory),
        None => builder.spawn_group(members, factory),
    }
}

struct Client {
    actors: Vec<Addr<Clerk>>,
    ledger: Ledger,
    rng: Rng,
}

impl Client {
    async fn take_steps(mut self, count: usize) {
        for _ in 0..count {
            let to = self.actors[self.rng.below(self.actors.len())].clone();
            match self.rng.below(300) {
                0 => to.stop(),
                1 => to.kill(),
                2..200 => self.tell(&to).await,
                _ => self.ask(&to).await,
            }
            dawdle(&mut self.rng).await;
        }
    }

    fn errand(&mut self) -> (Errand, std::sync::Arc<Entry>) {
        use Deed::*;
        let rare = [ReplyFromATask, ReplyFromATask, Remind, Remind, NeverReply, Panic, Fail, Stop];
        let deed = if self.rng.one_in(5) { self.rng.pick(&rare) } else { Reply };
        let (item, entry) = self.ledger.item();
        (Errand(item, deed), entry)
    }

    async fn tell(&mut self, to: &Addr<Clerk>) {
        let (errand, entry) = self.errand();
        let refused = match self.rng.below(8) {
            0 | 1 => to.try_tell(errand).err().map(|error| error.into_inner()),
            2 => to.tell_timeout(errand, BRIEF).await.err().map(|error| error.into_inner()),
            3 | 4 => match cancel_after(1 + self.rng.below(3), to.tell(errand)).await {
                Some(outcome) => outcome.err().map(|error| error.0),
                None => return,
            },
            _ => to.tell(errand).await.err().map(|error| error.0),
        };
        match refused {
            Some(errand) => errand.0.finish(Fate::Refused),
            None => entry.accept(),
        }
    }

    async fn ask(&mut self, to: &Addr<Clerk>) {
        let (errand, entry) = self.errand();
        let deed = errand.1;
        let outcome = match self.rng.below(6) {
            0 => to.try_ask(errand).await,
            1 => to.ask_timeout(errand, BRIEF).await,
            2 => match cancel_after(1 + self.rng.below(3), to.ask(errand)).await {
                Some(outcome) => outcome,
                None => return,
            },
            _ => to.ask(errand).await,
        };
        let fate = match outcome {
            Ok(id) => {
                assert!(id == entry.id && !matches!(deed, Deed::NeverReply | Deed::Panic));
                Fate::Done
            }
            Err(AskError::ReplyTimeout) => return entry.accept(),
            Err(AskError::NoReply) => Fate::Done,
            Err(AskError::Panicked) => {
                assert_eq!(deed, Deed::Panic, "another message's panic was blamed on {entry:?}");
                Fate::Done
            }
            // The asker may hear of it just before the hook does.
            Err(AskError::Unhandled(_)) => {
                assert_ne!(entry.fate(), Some(Fate::Done));
                return entry.accept();
            }
            Err(error) => return error.into_inner().expect("a refusal").0.finish(Fate::Refused),
        };
        assert_eq!(entry.fate(), Some(fate), "{deed:?}");
    }
}
