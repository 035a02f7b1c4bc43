//! Freezing one call at each of its steps while another thread works.

use crate::puppet::{Place, Puppet};
use std::collections::BTreeSet;
use std::thread;

/// A thread that has not finished after this many steps is waiting for the frozen one. The longest
/// work here takes a few hundred.
const STEP_BUDGET: usize = 1000;

/// A second freeze follows only the first few turns of a loop. The rest of a spin are alike.
const TURNS: usize = 2;

/// One call to freeze, and the work that must finish meanwhile.
pub struct Trial<'a, S, V, W> {
    pub make: &'a dyn Fn() -> S,
    pub victim: &'a (dyn Fn(&S) -> V + Sync),
    pub work: &'a (dyn Fn(&S) -> W + Sync),
    /// Checks what the victim and each round of work returned, once all have finished.
    pub audit: &'a dyn Fn(S, V, Vec<W>),
}

/// What a [`Trial`] found.
#[derive(Debug, Default)]
pub struct Survey {
    /// The steps that the victim was frozen before.
    frozen: BTreeSet<Place>,
    /// Those at which the work could not finish.
    blocking: BTreeSet<Place>,
}

impl<S: Sync, V: Send, W: Send> Trial<'_, S, V, W> {
    /// Freezes the victim at each step. The work done meanwhile may cost it a race, so from each it
    /// goes on to be frozen again at every later step, which reaches its retries and its backing off.
    pub fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        let mut passed = Vec::new();
        for first in 0.. {
            let Some(&place) = self.run([first, 1], &mut survey).first() else { break };
            passed.push(place);
            if passed.iter().filter(|&&other| other == place).count() <= TURNS {
                (2..).find(|&second| self.run([first, second], &mut survey).len() < 2);
            }
        }
        assert!(!survey.frozen.is_empty(), "the hook was never called");
        survey
    }

    /// Lets the victim take each of `strides`, with a round of work after each. Returns where it
    /// was frozen for each round. It stops at one that is held up.
    fn run(&self, strides: [usize; 2], survey: &mut Survey) -> Vec<Place> {
        let subject = (self.make)();
        let mut places = Vec::new();
        let (output, rounds) = thread::scope(|scope| {
            let mut victim = Puppet::new(scope, || (self.victim)(&subject));
            let mut workers = Vec::new();
            for stride in strides {
                let Some(place) = victim.advance(stride) else { break };
                survey.frozen.insert(place);
                places.push(place);
                let mut worker = Puppet::new(scope, || (self.work)(&subject));
                let held_up = worker.advance(STEP_BUDGET).is_some();
                workers.push(worker);
                if held_up {
                    survey.blocking.insert(place);
                    break;
                }
            }
            (victim.finish(), Vec::from_iter(workers.into_iter().map(Puppet::finish)))
        });
        (self.audit)(subject, output, rounds);
        places
    }
}

impl Survey {
    #[track_caller]
    pub fn assert_lock_free(&self) {
        assert!(self.blocking.is_empty(), "a thread frozen here held up another: {self:#?}");
    }

    /// Checks that the victim held the work up, and only when frozen in `file`.
    #[track_caller]
    pub fn assert_blocks_only_in(&self, file: &str) {
        let only_there = self.blocking.iter().all(|place| place.file().ends_with(file));
        assert!(only_there && !self.blocking.is_empty(), "{self:#?}");
    }

    /// Whether the victim was ever frozen in `file`.
    pub fn reached(&self, file: &str) -> bool {
        self.frozen.iter().any(|place| place.file().ends_with(file))
    }
}
