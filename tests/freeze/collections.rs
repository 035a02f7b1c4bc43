//! The structures that push and pop, and the diffracting counter.

use crate::puppet::Puppet;
use crate::survey::{Survey, Trial};
use handover::awaitable::Structure;
use handover::queue::{ArrayQueue, MsQueue, SegQueue};
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::{Bag, DiffractingCounter};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

/// Large, so that a `SegQueue` starts a new block every few values.
type Value = [usize; 12];

/// A structure, with a record of what went in and came out.
struct Ledger<C> {
    structure: C,
    pushed: AtomicUsize,
    /// The values popped or refused.
    returned: Mutex<Vec<usize>>,
}

#[derive(Clone, Copy)]
enum Call {
    Push,
    Pop,
    IsEmpty,
}

use Call::{IsEmpty, Pop, Push};

/// Pushes past a frozen call, pops until it would have to come to that call's value, and leaves
/// something for a frozen pop to go on with.
const MIXED: &[Call] = &[Push, Push, IsEmpty, Pop, Pop, Pop, Pop, Pop, Push];

impl<C: Structure<Item = Value>> Ledger<C> {
    fn new(structure: C, held: usize) -> Self {
        let ledger = Self { structure, pushed: AtomicUsize::new(0), returned: Mutex::default() };
        ledger.run(&vec![Push; held]);
        ledger
    }

    fn run(&self, calls: &[Call]) {
        for call in calls {
            let returned = match call {
                Push => self.structure.try_push([self.pushed.fetch_add(1, Relaxed); 12]).err(),
                Pop => self.structure.try_pop(),
                IsEmpty => {
                    self.structure.is_empty();
                    None
                }
            };
            self.returned.lock().unwrap().extend(returned.map(|value| value[0]));
        }
    }

    /// Checks that each value comes out exactly once.
    fn audit(self) {
        let pushed = self.pushed.into_inner();
        let mut seen = self.returned.into_inner().unwrap();
        // A corrupted list may have no end.
        let left = std::iter::from_fn(|| self.structure.try_pop()).take(pushed + 1);
        seen.extend(left.map(|value| value[0]));
        seen.sort_unstable();
        assert_eq!(seen, Vec::from_iter(0..pushed));
    }
}

/// Freezes `victim` in a structure that holds `held` values, while another thread does `work`.
fn survey<C>(make: fn() -> C, held: usize, victim: Call, work: &[Call]) -> Survey
where
    C: Structure<Item = Value> + Sync,
{
    let trial = Trial {
        make: &|| Ledger::new(make(), held),
        victim: &|ledger| ledger.run(&[victim]),
        work: &|ledger| ledger.run(work),
        audit: &|ledger, (), _| ledger.audit(),
    };
    trial.survey()
}

fn assert_lock_free<C: Structure<Item = Value> + Sync>(make: fn() -> C) {
    for held in 0..3 {
        for victim in [Push, Pop, IsEmpty] {
            survey(make, held, victim, MIXED).assert_lock_free();
        }
    }
}

#[test]
fn ms_queue_is_lock_free() {
    assert_lock_free(MsQueue::new);
}

#[test]
fn treiber_stack_is_lock_free() {
    assert_lock_free(TreiberStack::new);
}

#[test]
fn elimination_stack_is_lock_free() {
    assert_lock_free(EliminationStack::new);
    for victim in [Push, Pop] {
        assert!(survey(EliminationStack::new, 1, victim, MIXED).reached("primitives/arena.rs"));
    }
}

#[test]
fn array_stack_is_lock_free() {
    assert_lock_free(|| ArrayStack::new(2));
    assert_lock_free(|| ArrayStack::new(8));
}

/// The stack holds `a`, `b`, `c` from the top. The victim reads `a` and its link to `b`. A second pop
/// unlinks `a` and is frozen holding its node while `b` is popped, so that `a`'s node is the next to
/// be used and returns to the top, linked to `c`. Without the stamp the victim would swap `b` in.
#[test]
fn array_stack_survives_a_freeze_across_its_aba_window() {
    /// Loading the head, loading its link and swapping.
    const UNLINK: usize = 3;
    /// Loading the head, storing the link and swapping.
    const LINK: usize = 3;

    let ledger = Ledger::new(ArrayStack::new(3), 3);
    thread::scope(|scope| {
        let [mut victim, mut holder] = [(); 2].map(|()| Puppet::new(scope, || ledger.run(&[Pop])));
        let swap = victim.advance(UNLINK - 1);
        holder.advance(UNLINK);
        ledger.run(&[Pop]);
        assert_eq!(holder.advance(LINK), None);
        ledger.run(&[Push]);
        assert_eq!(victim.advance(UNLINK), swap, "the stale swap fails and is tried again");
        assert_eq!(victim.advance(1 + LINK), None);
    });
    assert_eq!(*ledger.returned.lock().unwrap(), [1, 2, 3]);
    ledger.audit();
}

#[test]
fn seg_queue_pushes_are_lock_free() {
    for held in 0..3 {
        for victim in [Push, Pop] {
            survey(SegQueue::new, held, victim, &[Push; 5]).assert_lock_free();
        }
    }
}

#[test]
fn seg_queue_is_held_up_only_by_a_half_written_slot() {
    for held in 1..3 {
        survey(SegQueue::new, held, Push, MIXED).assert_blocks_only_in("queue/slot.rs");
        survey(SegQueue::new, held, Pop, MIXED).assert_lock_free();
    }
}

#[test]
fn bag_is_held_up_only_by_a_half_written_slot() {
    survey(|| Bag::with_width(2), 1, Push, MIXED).assert_blocks_only_in("queue/slot.rs");
    survey(|| Bag::with_width(2), 1, Pop, MIXED).assert_lock_free();
}

#[test]
fn array_queue_is_caught_waiting_for_a_half_done_slot() {
    for victim in [Push, Pop] {
        survey(|| ArrayQueue::new(2), 1, victim, MIXED).assert_blocks_only_in("queue/slot.rs");
    }
}

#[test]
fn diffracting_counter_is_lock_free() {
    let trial = Trial {
        make: &|| DiffractingCounter::new(4),
        victim: &DiffractingCounter::fetch_increment,
        work: &|counter| [(); 3].map(|()| counter.fetch_increment()),
        audit: &|_, one, rounds| {
            let mut numbers = Vec::from_iter(rounds.into_iter().flatten().chain([one]));
            numbers.sort_unstable();
            assert_eq!(numbers, Vec::from_iter(0..numbers.len() as u64));
        },
    };
    let survey = trial.survey();
    survey.assert_lock_free();
    assert!(survey.reached("primitives/arena.rs"));
}
