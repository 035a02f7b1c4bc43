//! The structures that push and pop without waiting.
//!
//! Each thread runs a short script. What the calls returned, and what was left, must be what some
//! interleaving of the scripts gives on a sequential queue, stack or bag.

use crate::loom_support::{model, race, race3};
use crate::reaching;
use Call::{Pop, Push};
use handover::awaitable::Structure;
use handover::queue::{ArrayQueue, MsQueue, SegQueue};
use handover::rare::Path;
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::Bag;

#[derive(Clone, Copy, Debug)]
enum Call {
    Push(u8),
    Pop,
}

/// A call, and the value that it returned: the one popped, or the one refused.
type Record = (Call, Option<u8>);

#[derive(Clone, Copy)]
enum Order {
    Fifo,
    Lifo,
    Any,
}

/// A structure, and the sequential one that it must behave like.
struct Subject<C> {
    make: fn() -> C,
    order: Order,
    capacity: usize,
}

fn run(structure: &impl Structure<Item = u8>, script: &[Call]) -> Vec<Record> {
    let outcome = |call| match call {
        Push(value) => structure.try_push(value).err(),
        Pop => structure.try_pop(),
    };
    script.iter().map(|&call| (call, outcome(call))).collect()
}

impl<C: Structure<Item = u8> + Sync + 'static> Subject<C> {
    fn new(make: fn() -> C, order: Order) -> Self {
        Self { make, order, capacity: usize::MAX }
    }

    /// Runs `before` alone, then two or three `scripts` at once, and then pops what is left.
    fn check(self, preemptions: usize, before: &'static [Call], scripts: &'static [&[Call]]) {
        model(preemptions, move || {
            let structure = (self.make)();
            let first = run(&structure, before);
            let script = |index: usize| run(&structure, scripts[index]);
            let threads: Vec<_> = match scripts.len() {
                2 => <[_; 2]>::from(race(|| script(0), || script(1))).into(),
                _ => <[_; 3]>::from(race3(|| script(0), || script(1), || script(2))).into(),
            };
            let was_empty = structure.is_empty();
            let left: Vec<_> = std::iter::from_fn(|| structure.try_pop()).collect();
            assert_eq!(was_empty, left.is_empty());

            let start = first.iter().try_fold(Vec::new(), |held, &record| self.step(held, record));
            let histories = threads.iter().map(Vec::as_slice).collect();
            let explained = start.is_some_and(|held| self.explains(held, histories, &left));
            assert!(explained, "{first:?}, then {threads:?}, left {left:?}");
        });
    }

    /// What the sequential structure holds after `record`, if it could have given that outcome.
    fn step(&self, mut held: Vec<u8>, record: Record) -> Option<Vec<u8>> {
        match record {
            (Push(value), None) if held.len() < self.capacity => held.push(value),
            (Push(value), Some(refused)) if held.len() == self.capacity && refused == value => {}
            (Pop, None) if held.is_empty() => {}
            (Pop, Some(value)) => {
                let index = held.iter().position(|&held| held == value)?;
                match self.order {
                    Order::Fifo if index != 0 => return None,
                    Order::Lifo if index != held.len() - 1 => return None,
                    _ => held.remove(index),
                };
            }
            _ => return None,
        }
        Some(held)
    }

    /// Whether some interleaving of `histories` leads from `held` to popping exactly `left`.
    fn explains(&self, held: Vec<u8>, histories: Vec<&[Record]>, left: &[u8]) -> bool {
        if histories.iter().all(|history| history.is_empty()) {
            let rest =
                left.iter().try_fold(held, |held, &value| self.step(held, (Pop, Some(value))));
            return rest.is_some_and(|rest| rest.is_empty());
        }
        (0..histories.len()).any(|thread| {
            let mut histories = histories.clone();
            let Some(&next) = histories[thread].split_off_first() else { return false };
            self.step(held.clone(), next).is_some_and(|held| self.explains(held, histories, left))
        })
    }
}

/// The races that every structure runs, with at most `$preemptions`.
macro_rules! races {
    ($module:ident, $preemptions:literal, $subject:expr) => {
        mod $module {
            use super::*;

            #[test]
            fn pops_chase_pushes() {
                $subject.check($preemptions, &[], &[&[Push(1), Push(2)], &[Pop, Pop]]);
            }

            #[test]
            fn pushes_collide() {
                $subject.check($preemptions, &[], &[&[Push(1), Push(2)], &[Push(3)]]);
            }

            #[test]
            fn pops_collide() {
                $subject.check($preemptions, &[Push(1), Push(2), Push(3)], &[&[Pop, Pop], &[Pop]]);
            }

            #[test]
            fn a_finished_push_is_found() {
                $subject.check($preemptions, &[], &[&[Push(1)], &[Push(2), Pop]]);
            }

            #[test]
            fn room_is_used_again() {
                $subject.check($preemptions, &[Push(1)], &[&[Pop, Push(2)], &[Pop, Push(3)]]);
            }

            #[test]
            fn three_threads_collide() {
                $subject.check($preemptions - 1, &[Push(1)], &[&[Push(2)], &[Pop], &[Pop]]);
            }
        }
    };
}

fn ring<const CAPACITY: usize>() -> Subject<ArrayQueue<u8>> {
    Subject { make: || ArrayQueue::new(CAPACITY), order: Order::Fifo, capacity: CAPACITY }
}

fn bag() -> Subject<Bag<u8>> {
    Subject::new(|| Bag::with_width(2), Order::Any)
}

races!(ms_queue, 3, Subject::new(MsQueue::new, Order::Fifo));
races!(seg_queue, 2, Subject::new(SegQueue::new, Order::Fifo));
races!(array_queue_of_one, 3, ring::<1>());
races!(array_queue_of_three, 3, ring::<3>());
races!(treiber_stack, 3, Subject::new(TreiberStack::new, Order::Lifo));
races!(elimination_stack, 3, Subject::new(EliminationStack::new, Order::Lifo));
// A call in flight holds room, so a refusal has no sequential meaning: these scripts meet none.
races!(array_stack, 3, Subject::new(|| ArrayStack::new(4), Order::Lifo));
races!(bag, 2, bag());

#[test]
fn a_lagging_tail_is_helped_before_its_node_is_freed() {
    reaching(Path::HelpedTail, || {
        Subject::new(MsQueue::new, Order::Fifo).check(3, &[], &[&[Push(1)], &[Pop, Push(2), Pop]]);
    });
}

#[test]
fn a_seg_queue_crosses_large_blocks() {
    let backlog = &[Push(1), Push(2), Push(3), Push(4), Pop, Pop];
    let scripts: &[&[Call]] = &[&[Push(5), Push(6)], &[Pop, Pop, Pop]];
    Subject::new(SegQueue::new, Order::Fifo).check(2, backlog, scripts);
}

#[test]
fn an_array_queue_wraps_around() {
    let last_slot = &[Push(1), Push(2), Pop];
    ring::<3>().check(3, last_slot, &[&[Push(3), Push(4), Push(5)], &[Pop, Pop, Pop]]);
}

#[test]
fn a_forced_push_and_a_pop_share_the_oldest_values() {
    model(3, || {
        let queue = ArrayQueue::new(2);
        (1..=2).for_each(|value| queue.push(value).unwrap());
        let (displaced, popped) = race(|| queue.force_push(3), || queue.pop());
        let mut seen = Vec::from_iter(displaced.into_iter().chain(popped));
        seen.sort_unstable();
        assert!(seen.into_iter().chain(queue).eq(1..=3));
    });
}

#[test]
fn a_push_and_a_pop_that_lose_their_races_eliminate_each_other() {
    reaching(Path::Eliminated, || {
        let stack = Subject::new(EliminationStack::new, Order::Lifo);
        stack.check(3, &[Push(1)], &[&[Push(2)], &[Push(3)], &[Pop]]);
    });
}

/// One pop holds the top node while the other takes the next, and the push puts the first back on
/// top with another link. The third pop has read the old link.
#[test]
fn a_node_that_comes_back_does_not_fool_an_array_stack() {
    reaching(Path::LostTop, || {
        let stack = Subject::new(|| ArrayStack::new(4), Order::Lifo);
        stack.check(2, &[Push(1), Push(2), Push(3)], &[&[Pop, Push(4)], &[Pop], &[Pop]]);
    });
}

#[test]
fn the_one_node_of_an_array_stack_passes_between_threads() {
    model(3, || {
        let stack = ArrayStack::new(1);
        let cycle = |value| [stack.push(value).err(), stack.pop()];
        let (there, here) = race(|| cycle(1), || cycle(2));
        let mut seen = Vec::from_iter(there.into_iter().chain(here).flatten().chain(stack));
        seen.sort_unstable();
        assert_eq!(seen, [1, 2]);
    });
}

#[test]
fn unlike_calls_meet_in_a_bag() {
    reaching(Path::Eliminated, || bag().check(3, &[], &[&[Push(1)], &[Pop]]));
}

#[test]
fn like_calls_part_in_a_bag() {
    reaching(Path::Diffracted, || bag().check(2, &[], &[&[Push(1)], &[Push(2)]]));
}

/// A pop claims the only value unseen, while its push is still writing and the next block is linked.
#[test]
fn a_lone_value_is_popped_as_a_seg_queue_leaves_its_block() {
    let scripts: &[&[Call]] = &[&[Push(3), Push(4), Pop], &[Pop]];
    Subject::new(SegQueue::new, Order::Fifo).check(2, &[Push(1), Push(2), Pop, Pop], scripts);
}

#[test]
fn a_pop_is_overtaken_by_two_blocks_of_a_seg_queue() {
    let scripts: &[&[Call]] = &[&[Push(3), Push(4), Push(5), Pop, Pop, Pop, Pop], &[Pop]];
    Subject::new(SegQueue::new, Order::Fifo).check(1, &[Push(1), Push(2)], scripts);
}
