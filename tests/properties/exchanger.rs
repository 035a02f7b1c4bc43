//! The exchanger against a model in which at most one party is unmatched.

use crate::support::{Drops, Task, Tracked};
use handover::exchanger::Exchanger;
use proptest::prelude::{Just, Strategy};
use proptest::prop_oneof;
use std::task::Poll;
use std::time::Duration;

#[derive(Clone, Copy, Debug)]
enum Step {
    Exchange,
    Try,
    /// A blocking exchange with a timeout of zero.
    Timed,
    Poll(usize),
    Cancel(usize),
}

struct Party<'a> {
    task: Task<'a, Tracked>,
    gave: usize,
    /// What its partner left for it.
    gets: Option<usize>,
}

/// Matches the value `gave` with the party that is waiting, and returns that party's value.
fn meet(parties: &mut [Party<'_>], gave: usize) -> Option<usize> {
    let partner = parties.iter_mut().find(|party| party.gets.is_none())?;
    partner.gets = Some(gave);
    Some(partner.gave)
}

fn run(script: Vec<Step>) {
    let (drops, exchanger) = (Drops::new(), Exchanger::new());
    let mut parties = Vec::new();
    for step in script {
        match step {
            Step::Exchange => {
                let value = drops.track();
                let (gave, expected) = (value.id, meet(&mut parties, value.id));
                let mut task = Task::new(exchanger.exchange(value));
                assert_eq!(
                    task.poll().map(|got| got.id),
                    expected.map_or(Poll::Pending, Poll::Ready)
                );
                if expected.is_none() {
                    parties.push(Party { task, gave, gets: None });
                }
            }
            Step::Try | Step::Timed => {
                let value = drops.track();
                let expected = meet(&mut parties, value.id).ok_or(value.id);
                let outcome = match step {
                    Step::Try => exchanger.try_exchange(value),
                    _ => exchanger.exchange_blocking_timeout(value, Duration::ZERO),
                };
                assert_eq!(
                    outcome.map(|got| got.id).map_err(|back| back.into_inner().id),
                    expected
                );
            }
            Step::Poll(_) | Step::Cancel(_) if parties.is_empty() => {}
            Step::Poll(number) => {
                let mut party = parties.remove(number % parties.len());
                let outcome = party.task.poll().map(|got| got.id);
                assert_eq!(outcome, party.gets.map_or(Poll::Pending, Poll::Ready));
                parties.extend(outcome.is_pending().then_some(party));
            }
            Step::Cancel(number) => drop(parties.remove(number % parties.len())),
        }
        assert!(parties.iter().all(|party| party.gets.is_none() || party.task.is_woken()));
        assert_eq!(exchanger.is_empty(), parties.iter().all(|party| party.gets.is_some()));
        assert_eq!(drops.alive(), parties.len());
    }
    drop(parties);
    drops.assert_each_dropped_once();
}

#[test]
fn exchanger_follows_its_model() {
    let step = prop_oneof![
        4 => Just(Step::Exchange),
        1 => Just(Step::Try),
        1 => Just(Step::Timed),
        2 => (0..8_usize).prop_map(Step::Poll),
        2 => (0..8_usize).prop_map(Step::Cancel),
    ];
    crate::for_all_scripts(step, 40, run);
}
