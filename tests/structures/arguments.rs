//! Constructors, and the standard traits.

use handover::awaitable::{AsyncQueue, AsyncStack, PopStream};
use handover::exchanger::Exchanger;
use handover::queue::{BlockingQueue, MsQueue};
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::{Bag, CombiningCounter, DiffractingCounter};
use std::cell::Cell;
use std::panic::{UnwindSafe, catch_unwind};

#[track_caller]
fn refusal<R>(construct: impl FnOnce() -> R + UnwindSafe) -> String {
    let payload = catch_unwind(construct).err().expect("it was accepted");
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    text.unwrap_or_else(|| *payload.downcast().unwrap())
}

#[test]
fn zero_capacity_is_refused_by_name() {
    for text in [refusal(|| ArrayStack::<u8>::new(0)), refusal(|| BlockingQueue::<u8>::bounded(0))]
    {
        assert!(text.starts_with("capacity must be") && text.ends_with("but is 0"), "{text}");
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
fn capacity_beyond_the_index_is_refused_by_name() {
    let text = refusal(|| ArrayStack::<()>::new(1 << 32));
    assert_eq!(text, "capacity must be from 1 to 4294967295, but is 4294967296");
}

#[test]
fn bad_width_is_refused_by_name() {
    for width in [0, 1, 3, 12, 2048, usize::MAX] {
        let expected = format!("width must be a power of two from 2 to 1024, but is {width}");
        assert_eq!(refusal(|| CombiningCounter::new(width)), expected);
        assert_eq!(refusal(|| DiffractingCounter::new(width)), expected);
        assert_eq!(refusal(|| Bag::<u8>::with_width(width)), expected);
    }
}

#[test]
fn any_bound_suits_a_blocking_queue() {
    let queue = BlockingQueue::bounded(usize::MAX);
    for value in 0..3 {
        queue.try_put(value).unwrap();
        assert_eq!((queue.len(), queue.is_full()), (1, false));
        assert_eq!(queue.try_take(), Ok(value));
    }
    assert_eq!(queue.capacity(), Some(usize::MAX));
    assert_eq!(BlockingQueue::<u8>::default().capacity(), None);
}

#[test]
fn collecting_and_iterating_keep_each_structures_order() {
    fn round_trip<C: FromIterator<u8> + Extend<u8> + IntoIterator<Item = u8>>() -> Vec<u8> {
        let mut structure = C::from_iter([1, 2]);
        structure.extend([3]);
        structure.into_iter().collect()
    }
    assert_eq!(round_trip::<MsQueue<_>>(), [1, 2, 3]);
    assert_eq!(round_trip::<TreiberStack<_>>(), [3, 2, 1]);
    assert_eq!(round_trip::<EliminationStack<_>>(), [3, 2, 1]);
    assert_eq!(round_trip::<Bag<_>>().iter().sum::<u8>(), 6);
    assert_eq!(Vec::from_iter(BlockingQueue::from_iter([1, 2])), [1, 2]);
    assert_eq!(Vec::from_iter(AsyncStack::from_iter([1, 2])), [2, 1]);
}

#[test]
fn everything_is_shareable_for_values_that_are_only_send() {
    /// Neither `Sync` nor `Debug`.
    struct Value(#[expect(dead_code)] Cell<u8>);
    fn shareable<T: Send + Sync + Unpin + std::fmt::Debug>(structure: T, name: &str) {
        assert!(format!("{structure:?}").starts_with(name));
    }
    fn sendable(_: impl Send) {}

    shareable(MsQueue::<Value>::default(), "MsQueue");
    shareable(TreiberStack::<Value>::default(), "TreiberStack");
    shareable(EliminationStack::<Value>::default(), "EliminationStack");
    shareable(ArrayStack::<Value>::new(1), "ArrayStack");
    shareable(Bag::<Value>::default(), "Bag");
    shareable(CombiningCounter::default(), "CombiningCounter");
    shareable(DiffractingCounter::default(), "DiffractingCounter");

    let (queue, blocking) = (AsyncQueue::<Value>::default(), BlockingQueue::<Value>::default());
    let (exchanger, value) = (Exchanger::default(), || Value(Cell::new(0)));
    sendable((queue.push(value()), queue.pop(), blocking.put(value()), blocking.take()));
    sendable(exchanger.exchange(value()));
    shareable::<PopStream<'_, _>>(queue.stream(), "PopStream");
    shareable(queue, "Awaitable");
    shareable(blocking, "BlockingQueue");
    shareable(exchanger, "Exchanger");
}

#[test]
fn treiber_stack_can_be_a_static() {
    static STACK: TreiberStack<u8> = TreiberStack::new();
    STACK.push(1);
    assert_eq!(STACK.pop(), Some(1));
}
