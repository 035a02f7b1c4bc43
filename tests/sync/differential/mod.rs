//! Seeded scripts of calls, run on our channels and on tokio's. Every result must be the same.
//!
//! Futures are polled by hand and dropped at random. One that parked may finish only if it was woken.

use crate::support::{Rng, Task, scaled};
use std::fmt::Debug;
use std::task::Poll;

const SEEDS: usize = 2000;
const STEPS: usize = 150;

/// One run of a script: its random numbers, its unfinished calls, and all that it has seen.
struct Run {
    rng: Rng,
    parked: Vec<Task<'static, String>>,
    log: Vec<String>,
}

impl Run {
    fn note(&mut self, call: &str, outcome: impl Debug) {
        self.log.push(format!("{call}: {outcome:?}"));
    }

    fn start(&mut self, call: &'static str, future: impl Future<Output: Debug> + 'static) {
        let mut task = Task::new(async move { format!("{call} {:?}", future.await) });
        let outcome = task.poll();
        self.parked.extend(outcome.is_pending().then_some(task));
        self.note(call, outcome);
    }

    /// Polls or drops one of the unfinished calls.
    fn resume(&mut self) {
        let Some(index) = self.index(self.parked.len()) else { return };
        if self.rng.one_in(4) {
            return drop(self.parked.remove(index));
        }
        let was_woken = self.parked[index].is_woken();
        let outcome = self.parked[index].poll();
        if let Poll::Ready(call) = &outcome {
            assert!(was_woken, "{call} lost its wake-up after {:#?}", self.log);
            self.parked.remove(index);
        }
        self.note("poll", outcome);
    }

    fn index(&mut self, len: usize) -> Option<usize> {
        (len > 0).then(|| self.rng.below(len))
    }

    fn pick<'a, T>(&mut self, from: &'a [T]) -> Option<&'a T> {
        self.index(from.len()).map(|index| &from[index])
    }

    fn take<T>(&mut self, from: &mut Vec<T>) -> Option<T> {
        self.index(from.len()).map(|index| from.remove(index))
    }
}

/// Compares the two on many seeds, and checks that the scripts reached each of the `rare` outcomes.
fn compare(ours: fn(&mut Run), theirs: fn(&mut Run), rare: &[&str]) {
    let mut unseen = rare.to_vec();
    for seed in 0..scaled(SEEDS) as u64 {
        let [ours, theirs] = [ours, theirs].map(|script| {
            let mut run = Run { rng: Rng::new(seed), parked: Vec::new(), log: Vec::new() };
            script(&mut run);
            run.log
        });
        if let Some(at) = ours.iter().zip(&theirs).position(|(ours, theirs)| ours != theirs) {
            panic!("seed {seed}: tokio has {} at the end of {:#?}", theirs[at], &ours[..=at]);
        }
        assert_eq!(ours.len(), theirs.len());
        unseen.retain(|text| !ours.iter().any(|line| line.contains(text)));
    }
    assert!(scaled(SEEDS) < SEEDS || unseen.is_empty(), "no script reached {unseen:?}");
}

macro_rules! differential {
    ($name:ident, $file:literal, $($script:ident: $rare:expr),+) => {
        #[expect(clippy::await_holding_refcell_ref, reason = "a receive has its receiver to itself")]
        mod $name {
            on_both!($file);
            $(
                #[test]
                fn $script() {
                    super::compare(ours::$script, theirs::$script, &$rare);
                }
            )+
        }
    };
}

differential!(queues, "queues.rs",
    bounded: ["Ready(\"send Err", "Ready(\"reserve_many Ok", "Disconnected", "upgrade: false", "Full"],
    unbounded: ["Ready(\"recv None", "Disconnected", "upgrade: false"],
    oneshot: ["Ready(\"await Err", "Ready(\"closed", "send: Err"]);
differential!(fan_out, "fan_out.rs",
    broadcast: ["Lagged", "Closed", "Ready(\"closed", "send: Err", "upgrade: false"],
    watch: ["Ready(\"wait_for Ok", "Ready(\"changed Err", "send: Err", "Ready(\"closed"]);
