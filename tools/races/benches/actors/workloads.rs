//! What the contenders do, and where.

use crate::peers::{Mailbox, Peer};
use crate::support::Contender;
use futures::future::try_join_all;
use std::time::{Duration, Instant};
use tokio::runtime::Runtime;
use tokio::task::spawn_local;

/// A sender waits for the actor to catch up after this many tells, so that an unbounded mailbox is
/// timed at its best and not as a test of the allocator.
const BURST: u64 = 1024;

#[derive(Clone, Copy)]
pub enum Work {
    /// Every client tells one actor.
    Tell(Mailbox),
    /// Every client asks one actor.
    Ask,
    /// The thread that called `block_on`, as `main` does, asks one actor.
    AskFromMain,
    /// Every client asks one actor, which asks another.
    Relay,
    /// Every client spawns an actor, asks it, and stops it.
    SpawnAskStop,
}

/// Where the actors and their clients run.
#[derive(Clone, Copy)]
pub enum Venue<'a> {
    Tokio(&'a Runtime),
    /// One thread, whose tasks are local ones.
    Actix(&'a actix::SystemRunner),
}

impl<'a> Venue<'a> {
    /// `P` doing `work` from `clients` tasks.
    pub fn contender<P: Peer>(self, work: Work, clients: u64) -> Contender<'a> {
        Contender::new(P::NAME, move |count| match self {
            Self::Tokio(runtime) if matches!(work, Work::AskFromMain) => {
                runtime.block_on(time::<P>(work, clients, count, false))
            }
            Self::Tokio(runtime) => {
                let task = runtime.spawn(time::<P>(work, clients, count, false));
                runtime.block_on(task).unwrap()
            }
            Self::Actix(system) => {
                let task = async { spawn_local(time::<P>(work, clients, count, true)).await };
                system.block_on(task).unwrap()
            }
        })
    }
}

/// Does `count` operations in all, and checks the count that they leave.
async fn time<P: Peer>(work: Work, clients: u64, count: u64, local: bool) -> Duration {
    let mailbox = if let Work::Tell(mailbox) = work { mailbox } else { Mailbox::Default };
    let counter = P::spawn(mailbox, None).await;
    let front = P::spawn(mailbox, Some(counter.clone())).await;

    let start = Instant::now();
    let client = || client(work, count / clients, counter.clone(), front.clone());
    if matches!(work, Work::AskFromMain) {
        client().await;
    } else {
        let spawn = |_| if local { spawn_local(client()) } else { tokio::spawn(client()) };
        try_join_all((0..clients).map(spawn).collect::<Vec<_>>()).await.unwrap();
    }
    let total = counter.ask(0).await;
    let took = start.elapsed();

    assert_eq!(total, count);
    front.stop().await;
    counter.stop().await;
    took
}

async fn client<P: Peer>(work: Work, count: u64, counter: P, front: P) {
    match work {
        Work::Tell(_) => {
            for sent in 1..=count {
                counter.tell(1).await;
                if sent % BURST == 0 {
                    counter.ask(0).await;
                }
            }
        }
        Work::Ask | Work::AskFromMain => {
            for _ in 0..count {
                counter.ask(1).await;
            }
        }
        Work::Relay => {
            for _ in 0..count {
                front.relay(1).await;
            }
        }
        Work::SpawnAskStop => {
            let mut total = 0;
            for _ in 0..count {
                let fresh = P::spawn(Mailbox::Default, None).await;
                total += fresh.ask(1).await;
                fresh.stop().await;
            }
            counter.tell(total).await;
        }
    }
}
