//! Iterators that fill a structure, and values that are dropped with one.

use crate::support::{Drops, OnDrop, Tracked, panics, scaled};
use crate::{PLAIN, explode};
use handover::awaitable::{AsyncQueue, Structure};
use handover::queue::{BlockingQueue, MsQueue, SegQueue};
use handover::stack::{EliminationStack, TreiberStack};
use handover::tree::Bag;

/// Its hint is wrong, it uses other structures as it goes, and it ends with a panic.
fn unruly(drops: &Drops) -> impl Iterator<Item = Tracked> {
    struct Boastful<I>(I);

    impl<I: Iterator> Iterator for Boastful<I> {
        type Item = I::Item;

        fn next(&mut self) -> Option<I::Item> {
            self.0.next()
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (3, Some(3))
        }
    }

    let (queue, stack) = (SegQueue::new(), TreiberStack::new());
    let values = (0..scaled(300)).filter_map(move |_| {
        queue.push(drops.track());
        stack.push(queue.pop()?);
        stack.pop()
    });
    Boastful(values.chain(std::iter::from_fn(|| explode())))
}

fn collects<C: FromIterator<Tracked>>() {
    let drops = Drops::new();
    assert!(panics(|| C::from_iter(unruly(&drops))));
    assert_eq!(drops.count(), scaled(300));
    drops.assert_each_dropped_once();
}

fn extends<C>()
where
    C: Default + FromIterator<Tracked> + Extend<Tracked> + IntoIterator<Item = Tracked>,
{
    collects::<C>();
    let (drops, mut structure) = (Drops::new(), C::default());
    assert!(panics(|| structure.extend(unruly(&drops))));
    structure.extend([drops.track()]);
    assert_eq!(structure.into_iter().count(), scaled(300) + 1);
    drops.assert_each_dropped_once();
}

#[test]
fn unruly_iterator_loses_nothing_that_it_yielded() {
    extends::<MsQueue<_>>();
    extends::<SegQueue<_>>();
    extends::<TreiberStack<_>>();
    extends::<EliminationStack<_>>();
    extends::<Bag<_>>();
    collects::<BlockingQueue<_>>();
    collects::<AsyncQueue<_>>();
}

/// The panic's payload panics too when it is dropped, and nobody is left to catch that.
#[test]
fn structure_dropped_during_a_panic_survives_its_values_panics() {
    for plain in PLAIN {
        let (drops, structure) = (Drops::new(), plain.build());
        let payload = drops.panicking();
        let value = OnDrop::new(move || std::panic::resume_unwind(Box::new(payload)));
        assert!(structure.try_push(value).is_ok());
        assert!(panics(move || {
            let _structure = structure;
            explode();
        }));
        drops.assert_each_dropped_once();
    }
}
