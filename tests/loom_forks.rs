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
    mod context;
    mod sleep;

    mod raw {
        pub mod deque;
        pub mod fork;
        pub mod join;
        pub mod scope;
    }

    use crate::primitives::{AtomicUsize, Mutex};
    use raw::fork::{Fork, ForkQueue, Forker};
    use sleep::{Family, Sleep};
    use std::sync::Arc;
    use std::sync::atomic::Ordering::Relaxed;

    struct Shared {
        sleep: Sleep,
        forks: Mutex<Vec<Fork>>,
    }

    impl ForkQueue for Shared {
        fn push(&self, fork: Fork) {
            self.forks.lock().push(fork);
        }
    }

    struct Worker {
        pool: Arc<Shared>,
        index: usize,
    }

    impl Forker for Worker {
        fn family(&self) -> Family {
            Family(7)
        }

        fn index(&self) -> usize {
            self.index
        }

        fn sleep(&self) -> &Sleep {
            &self.pool.sleep
        }

        fn push_half(&self, fork: Fork) {
            self.pool.push(fork);
        }

        fn pop_fork(&self) -> Option<Fork> {
            self.pool.forks.lock().pop()
        }

        fn help_until(&self, done: &dyn Fn() -> bool) {
            match self.pop_fork() {
                Some(fork) => fork.run(self.sleep()),
                None => self.sleep().help(self.index, self.family(), done),
            }
        }
    }

    /// Runs `job` on one worker, while another makes one attempt to steal from it.
    fn beside_a_thief(job: fn(&Worker)) {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound.get_or_insert(3);
        builder.check(move || {
            let (sleep, forks) = (Sleep::new(2), Mutex::new(Vec::new()));
            let pool = Arc::new(Shared { sleep, forks });
            let [owner, thief] = [0, 1].map(|index| Worker { pool: Arc::clone(&pool), index });
            let thief =
                loom::thread::spawn(move || thief.pop_fork().map(|fork| fork.run(thief.sleep())));
            job(&owner);
            thief.join().unwrap();
        });
    }

    #[test]
    fn join_sees_the_result_of_a_stolen_half() {
        beside_a_thief(|worker| assert_eq!(raw::join::join(worker, || 1, |_| 2), (1, 2)));
    }

    #[test]
    fn scope_sees_the_work_of_a_stolen_piece() {
        beside_a_thief(|worker| {
            let cells = [0, 0].map(AtomicUsize::new);
            raw::scope::scope(worker, Arc::clone(&worker.pool) as _, |scope| {
                cells.iter().for_each(|cell| scope.spawn(|| cell.store(1, Relaxed)));
            });
            assert!(cells.iter().all(|cell| cell.load(Relaxed) == 1));
        });
    }
}
