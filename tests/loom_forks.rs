//! Models of `join` and `scope`, run on their real source and on the real sleep protocol.
//!
//! One locked list stands in for the deques. A thief unlocks it before it runs a fork, so only the
//! fork's own orderings can carry its work back to the waiter.

#![cfg(loom)]

#[path = "../src/primitives/mod.rs"]
#[allow(unused, reason = "the forks use a part of it")]
mod primitives;

#[path = "../src/pool"]
#[allow(dead_code, reason = "the models use a part of it")]
mod pool {
    mod sleep;

    mod raw {
        pub mod deque;
        pub mod fork;
        pub mod join;
        pub mod scope;
    }

    mod shared {
        use super::raw::fork::Fork;
        use super::sleep::{Family, Sleep};
        use crate::primitives::Mutex;

        pub(super) struct Shared {
            pub(super) sleep: Sleep,
            pub(super) forks: Mutex<Vec<Fork>>,
        }

        impl Shared {
            pub(super) fn push_strays(&self, _: Family, forks: impl IntoIterator<Item = Fork>) {
                self.forks.lock().extend(forks);
            }
        }
    }

    mod worker {
        use super::raw::fork::Fork;
        use super::shared::Shared;
        use super::sleep::Family;
        use std::sync::Arc;

        pub(super) struct Worker {
            pub(super) pool: Arc<Shared>,
            pub(super) index: usize,
        }

        impl Worker {
            pub(super) fn with_own(_: &Arc<Shared>, action: impl FnOnce(Option<&Self>)) {
                action(None);
            }

            pub(super) fn family(&self) -> Family {
                Family(7)
            }

            pub(super) fn push_half(&self, fork: Fork) {
                self.push_fork(fork);
            }

            pub(super) fn push_fork(&self, fork: Fork) {
                self.pool.push_strays(self.family(), [fork]);
            }

            pub(super) fn pop_fork(&self) -> Option<Fork> {
                self.pool.forks.lock().pop()
            }

            pub(super) fn help_until(&self, done: &dyn Fn() -> bool) {
                while !done() {
                    match self.pop_fork() {
                        Some(fork) => fork.run(self),
                        None => self.pool.sleep.help(self.index, self.family(), done),
                    }
                }
            }
        }
    }

    use crate::primitives::{AtomicUsize, Mutex};
    use std::sync::Arc;
    use std::sync::atomic::Ordering::Relaxed;
    use worker::Worker;

    /// Runs `job` on one worker, while another makes one attempt to steal from it.
    fn beside_a_thief(job: fn(&Worker)) {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound.get_or_insert(3);
        builder.check(move || {
            let (sleep, forks) = (sleep::Sleep::new(2), Mutex::new(Vec::new()));
            let pool = Arc::new(shared::Shared { sleep, forks });
            let [owner, thief] = [0, 1].map(|index| Worker { pool: Arc::clone(&pool), index });
            let thief = loom::thread::spawn(move || thief.pop_fork().map(|fork| fork.run(&thief)));
            job(&owner);
            thief.join().unwrap();
        });
    }

    #[test]
    fn join_sees_the_result_of_a_stolen_half() {
        beside_a_thief(|worker| assert_eq!(raw::join::join(worker, || 1, || 2), (1, 2)));
    }

    #[test]
    fn scope_sees_the_work_of_a_stolen_piece() {
        beside_a_thief(|worker| {
            let cells = [0, 0].map(AtomicUsize::new);
            raw::scope::scope(worker, |scope| {
                cells.iter().for_each(|cell| scope.spawn(|| cell.store(1, Relaxed)));
            });
            assert!(cells.iter().all(|cell| cell.load(Relaxed) == 1));
        });
    }
}
