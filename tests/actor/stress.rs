//! Races on real threads, and random histories of random trees.

use crate::probe::*;
use crate::support::Rng;
use handover::actor::{self, Addr, AskError, Builder, Restart, StopReason, Strategy, Supervisor};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use tokio::task::yield_now;
use tokio::time::sleep;

/// Counts what becomes of messages. Each that is accepted must be begun or reported, once.
#[derive(Default)]
struct Ledger {
    accepted: AtomicUsize,
    begun: AtomicUsize,
    dead: AtomicUsize,
}

impl Ledger {
    fn builder(self: &Arc<Self>) -> Builder {
        let ledger = Arc::clone(self);
        actor::builder().on_dead_letter(move |_| {
            ledger.dead.fetch_add(1, SeqCst);
        })
    }

    /// Sends `work` if there is room, and returns whether there was.
    fn send(
        self: &Arc<Self>,
        to: &Addr<Probe>,
        work: impl Future<Output = ()> + Send + 'static,
    ) -> bool {
        let ledger = Arc::clone(self);
        let message = Await(async move {
            ledger.begun.fetch_add(1, SeqCst);
            work.await;
        });
        let accepted = to.try_tell(message).is_ok();
        self.accepted.fetch_add(accepted.into(), SeqCst);
        accepted
    }

    #[track_caller]
    fn assert_balanced(&self, seed: u64) {
        let settled = self.begun.load(SeqCst) + self.dead.load(SeqCst);
        assert_eq!(self.accepted.load(SeqCst), settled, "seed {seed}");
    }
}

#[test]
fn a_message_that_races_a_stop_a_kill_or_a_panic_is_handled_reported_or_refused() {
    threaded(async {
        for round in 0..600 {
            let ledger = Arc::new(Ledger::default());
            let size = 1 + round as usize % 2;
            let address =
                ledger.builder().mailbox(round as usize % 5).spawn_group(size, Probe::default);
            let senders = [(); 2].map(|()| {
                let (ledger, address) = (Arc::clone(&ledger), address.clone());
                tokio::spawn(async move {
                    while !address.is_closed() {
                        if !ledger.send(&address, async {}) {
                            yield_now().await;
                        }
                    }
                })
            });
            address.started().await.unwrap();
            match round % 3 {
                0 => address.stop(),
                1 => address.kill(),
                _ => {
                    for _ in 0..size {
                        address.tell(Boom).await.unwrap();
                    }
                }
            }
            address.stopped().await;
            futures::future::try_join_all(senders).await.unwrap();
            ledger.assert_balanced(round);
            assert!(round % 3 != 0 || ledger.dead.load(SeqCst) == 0, "a stop lost a message");
        }
    });
}

#[test]
fn asks_that_race_restarts_are_all_answered() {
    threaded(async {
        let builder = prompt().strategy(Strategy::OneForAll).grace(HOUR);
        let root = builder.restart_limit(usize::MAX, HOUR).spawn();
        let askers = [(); 3].map(|()| {
            let address = root.spawn(Probe::default);
            tokio::spawn(async move {
                for _ in 0..200 {
                    assert!(matches!(address.ask(Boom).await, Err(AskError::Panicked)));
                    assert_eq!(address.ask(Add(1)).await.unwrap(), 1);
                }
            })
        });
        futures::future::try_join_all(askers).await.unwrap();
        assert!(matches!(root.shutdown(HOUR).await, StopReason::Shutdown));
    });
}

#[test]
fn actors_that_ask_each_other_at_random_never_hang_and_asks_in_one_direction_never_fail() {
    threaded(async {
        let actors = [(); 5].map(|()| actor::builder().mailbox(1).spawn(Probe::default()));
        for one_way in [true, false] {
            let clients = (0..4).map(|seed| {
                let (actors, mut rng) = (actors.clone(), Rng::new(seed));
                tokio::spawn(async move {
                    for _ in 0..500 {
                        let mut path: Vec<_> = (0..4).map(|_| rng.below(5)).collect();
                        if one_way {
                            path.sort();
                            path.dedup();
                        }
                        let rest = path[1..].iter().map(|index| actors[*index].clone()).collect();
                        let outcome = actors[path[0]].ask(Relay(rest)).await.unwrap();
                        assert!(outcome.is_ok() || !one_way, "{outcome:?}");
                    }
                })
            });
            futures::future::try_join_all(clients).await.unwrap();
        }
    });
}

/// A random tree, with random things done to it.
struct History {
    rng: Rng,
    /// The unit of every random duration.
    tick: Duration,
    ledger: Arc<Ledger>,
    supervisors: Vec<Supervisor>,
    actors: Vec<Addr<Probe>>,
    /// No actor asks these: a group that loses a member can close a cycle without an ask.
    groups: Vec<actor::ActorId>,
}

impl History {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.below(choices.len())]
    }

    fn duration(&mut self) -> Duration {
        self.pick(&[0, 0, 0, 1, 3, 10]) * self.tick
    }

    fn grow(&mut self) {
        use {Restart::*, Strategy::*};
        let restart = self.pick(&[Permanent, Permanent, Transient, Temporary]);
        let parent = self.rng.below(self.supervisors.len().max(1));
        let parent = self.supervisors.get(parent).cloned();
        if let Some(parent) = parent.as_ref().filter(|_| !self.rng.one_in(4)) {
            let probe = Probe::default().slow_start(self.duration()).slow_stop(self.duration());
            let (builder, size) = (self.ledger.builder(), self.pick(&[1, 1, 2]));
            let address = builder.spawn_group_under(parent, restart, size, move || probe.clone());
            self.groups.extend((size > 1).then(|| address.id()));
            self.actors.push(address);
            return;
        }
        let builder = Supervisor::builder()
            .strategy(self.pick(&[OneForOne, OneForAll, RestForOne]))
            .restart_limit(self.pick(&[0, 1, 3, 100]), HOUR)
            .backoff(self.duration(), 10 * self.tick)
            .grace(self.duration());
        self.supervisors.push(match parent {
            Some(parent) => builder.spawn_under(&parent, restart),
            None => builder.spawn(),
        });
    }

    async fn step(&mut self) {
        let (pause, count) = (self.duration(), self.actors.len());
        let [to, other] = [(); 2].map(|()| self.actors[self.rng.below(count)].clone());
        match self.rng.below(40) {
            0 => to.stop(),
            1 => to.kill(),
            2 if self.rng.one_in(3) => {
                drop(self.supervisors[self.rng.below(self.supervisors.len())].shutdown(pause));
            }
            2..5 => self.grow(),
            5..13 => drop(self.ledger.send(&to, async { boom() })),
            13..20 => drop(self.ledger.send(&to, sleep(pause))),
            20..26 if !self.groups.contains(&other.id()) => {
                let ledger = Arc::clone(&self.ledger);
                let ask = async move {
                    // The hook counts this ask if it becomes a dead letter, so count it either way.
                    let counted = Arc::clone(&ledger);
                    let message = run(move |_| counted.begun.fetch_add(1, SeqCst));
                    let mut ask =
                        std::pin::pin!(tokio::task::unconstrained(other.try_ask(message)));
                    let first = futures::poll!(&mut ask);
                    let refused = matches!(
                        &first,
                        std::task::Poll::Ready(Err(AskError::Closed(_)
                            | AskError::Full(_)
                            | AskError::Deadlock(..)))
                    );
                    ledger.accepted.fetch_add((!refused).into(), SeqCst);
                    if first.is_pending() {
                        let _ = ask.await;
                    }
                };
                self.ledger.send(&to, ask);
            }
            _ if pause.is_zero() => yield_now().await,
            _ => sleep(pause).await,
        }
    }

    /// Afterwards every actor answers or has stopped, and then the tree shuts down in good order.
    async fn run(seed: u64, tick: Duration) {
        let (rng, ledger) = (Rng::new(seed), Arc::default());
        let mut history =
            Self { rng, tick, ledger, supervisors: vec![], actors: vec![], groups: vec![] };
        while history.actors.len() < 5 {
            history.grow();
        }
        for _ in 0..40 {
            history.step().await;
        }
        let Self { ledger, supervisors, actors, .. } = &history;
        if seed.is_multiple_of(2) {
            for address in actors {
                let (done, finished) = handover::channel::oneshot::channel::<()>();
                ledger.send(address, async move { drop(done) });
                let _ = finished.await;
            }
        }
        let start = tokio::time::Instant::now();
        supervisors[0].shutdown(HOUR).await;
        assert!(start.elapsed() < HOUR, "seed {seed} stalled until the deadline");
        for address in actors {
            address.stopped().await;
        }
        ledger.assert_balanced(seed);
    }
}

#[test]
fn any_tree_survives_any_history_and_accounts_for_every_message() {
    paused(async {
        for seed in 0..1000 {
            let history = tokio::time::timeout(2 * HOUR, History::run(seed, SECOND));
            assert!(history.await.is_ok(), "seed {seed} hung");
        }
    });
}

#[test]
fn so_does_one_on_several_threads() {
    threaded(async {
        let histories = (0..200).map(|seed| tokio::spawn(History::run(seed, SECOND / 5000)));
        futures::future::try_join_all(histories).await.unwrap();
    });
}
