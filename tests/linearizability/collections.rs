//! The queues, the stacks, and everything with room that can be closed.

use crate::collection::{Op, Refusal, Rules};
use crate::history::{
    Entry, History, Recorder, THREADS, assert_all_pass, assert_one_fails, record,
};
use crate::subjects::{Erased, LARGE, Order, Plain, Rx, Subject, Tx};
use futures::FutureExt;
use handover::awaitable::Structure;
use handover::channel::Sender;
use handover::queue::SegQueue;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::time::Duration;

/// Whether each of a thread's calls is a push. It never gets far ahead of its pops, which keeps the
/// collection near empty, where the races are, and the checker's search small.
fn turns(recorder: &mut Recorder<'_, Op>, count: usize) -> Vec<bool> {
    let mut ahead = 0_usize;
    Vec::from_iter((0..count).map(|_| {
        let pushes = ahead < 3 && recorder.rng.one_in(2);
        ahead = if pushes { ahead + 1 } else { ahead.saturating_sub(1) };
        pushes
    }))
}

pub fn push_and_pop(seed: u64, structure: &Erased<u32>) -> History<Op> {
    record(seed, |recorder| {
        for pushes in turns(recorder, 150) {
            let value = recorder.fresh_value();
            recorder.call(|| match pushes {
                true => {
                    [Op::Push(value, structure.try_push(value).map_err(|_| Refusal::Unavailable))]
                }
                false => [Op::Pop(structure.try_pop().ok_or(Refusal::Unavailable))],
            });
        }
    })
}

const MOMENT: Duration = Duration::from_micros(20);

fn send(recorder: &mut Recorder<'_, Op>, tx: &Tx<u32>, forces: bool) {
    let value = recorder.fresh_value();
    let push = |outcome: Result<(), bool>| Op::Push(value, outcome.map_err(Refusal::new));
    match (recorder.rng.below(8), tx.channel()) {
        (0, Some(sender)) => send_reserved(recorder, sender),
        (1, Some(sender)) if forces => {
            recorder
                .call(|| [Op::Force(value, sender.force_send(value).map_err(|_| Refusal::Closed))]);
        }
        (2, _) => {
            recorder.call(|| [push(tx.send_within(value, MOMENT).map_err(|e| e.is_closed()))])
        }
        // A future that is dropped while it waits is left out: it must have done nothing.
        (3 | 4, _) => {
            recorder.call(|| tx.send(value).now_or_never().map(|sent| push(sent.map_err(|_| true))))
        }
        _ => recorder.call(|| [push(tx.try_send(value).map_err(|error| error.is_closed()))]),
    }
}

fn send_reserved(recorder: &mut Recorder<'_, Op>, sender: &Sender<u32>) {
    let mut permit = None;
    recorder.call(|| {
        let outcome = sender.try_reserve().map(|granted| permit = Some(granted));
        [Op::Reserve(outcome.map_err(|error| Refusal::new(error.is_closed())))]
    });
    let (Some(permit), value) = (permit, recorder.fresh_value()) else { return };
    let uses_it = !recorder.rng.one_in(3);
    recorder.call(|| match Some(permit).filter(|_| uses_it) {
        Some(permit) => [Op::PushReserved(value, permit.send(value).is_ok())],
        None => [Op::Release],
    });
}

fn receive(recorder: &mut Recorder<'_, Op>, rx: &Rx<u32>) {
    let pop = |outcome: Result<u32, bool>| Op::Pop(outcome.map_err(Refusal::new));
    match (recorder.rng.below(8), rx.channel()) {
        (0, Some(receiver)) => recorder.call(|| {
            let mut batch = Vec::new();
            receiver.recv_many(&mut batch, 3).now_or_never();
            batch.into_iter().map(|value| pop(Ok(value)))
        }),
        (1, _) => recorder.call(|| [pop(rx.recv_within(MOMENT).map_err(|e| e.is_closed()))]),
        (2 | 3, _) => {
            recorder.call(|| rx.recv().now_or_never().map(|got| pop(got.map_err(|_| true))))
        }
        _ => recorder.call(|| [pop(rx.try_recv().map_err(|error| error.is_closed()))]),
    }
}

/// Each thread closes the subject shortly before its end.
fn send_and_receive(seed: u64, subject: Subject) -> History<Op> {
    // On a large channel a forced send is two steps, a push and then a pop, and promises no more.
    let forces = !matches!(subject, Subject::LargeChannel(_));
    let (tx, rx) = subject.open();
    record(seed, |recorder| {
        for (turn, sends) in turns(recorder, 80).into_iter().enumerate() {
            match sends {
                _ if turn == 74 => recorder.call(|| [Op::Close(tx.close())]),
                true => send(recorder, &tx, forces),
                false => receive(recorder, &rx),
            }
        }
    })
}

fn check_plain(plain: Plain) {
    let running_calls_hold_room = matches!(plain, Plain::ArrayStack(_));
    let rules = Rules { running_calls_hold_room, ..Rules::strict(plain.order(), plain.capacity()) };
    assert_all_pass(|seed| push_and_pop(seed, &plain.build()), |history| rules.allow(history));
}

fn check_closable(subject: Subject) {
    let rules = Rules {
        running_calls_hold_room: matches!(subject, Subject::LargeChannel(_)),
        pushes_outlast_closing: matches!(subject, Subject::Awaitable(_)),
        ..Rules::strict(subject.order(), subject.capacity())
    };
    assert_all_pass(|seed| send_and_receive(seed, subject), |history| rules.allow(history));
}

macro_rules! tests {
    ($($name:ident: $check:expr,)+) => {$(
        #[test]
        fn $name() {
            $check;
        }
    )+};
}

tests! {
    ms_queue_is_a_queue: check_plain(Plain::MsQueue),
    seg_queue_is_a_queue: check_plain(Plain::SegQueue),
    array_queue_is_a_bounded_queue: check_plain(Plain::ArrayQueue(3)),
    treiber_stack_is_a_stack: check_plain(Plain::TreiberStack),
    elimination_stack_is_a_stack: check_plain(Plain::EliminationStack),
    array_stack_is_a_bounded_stack: check_plain(Plain::ArrayStack(3)),
    channel_of_one_is_a_closable_queue: check_closable(Subject::Channel(Some(1))),
    channel_of_three_is_a_closable_queue: check_closable(Subject::Channel(Some(3))),
    large_channel_is_a_closable_queue: check_closable(Subject::LargeChannel(3)),
    unbounded_channel_is_a_closable_queue: check_closable(Subject::Channel(None)),
    bounded_blocking_queue_is_a_closable_queue: check_closable(Subject::BlockingQueue(Some(3))),
    unbounded_blocking_queue_is_a_closable_queue: check_closable(Subject::BlockingQueue(None)),
    async_queue_is_a_closable_queue: check_closable(Subject::Awaitable(Plain::MsQueue)),
    async_stack_is_a_closable_stack: check_closable(Subject::Awaitable(Plain::EliminationStack)),
    awaitable_array_queue_is_a_closable_queue: check_closable(Subject::Awaitable(Plain::ArrayQueue(3))),
}

/// Until its first permit, a large channel counts its room in another way. This races that change
/// at the bound, where only room matters: every value is recorded as 0, and the model is told of
/// just enough of the backlog never to run out.
#[test]
fn large_channel_full_of_messages_keeps_its_bound() {
    const TURNS: usize = 20;
    const KNOWN: usize = 3 * TURNS * THREADS;
    let fill = |seed| {
        let (tx, rx) = Subject::Channel(Some(LARGE)).open();
        tx.channel().unwrap().send_many_blocking(&mut vec![0; LARGE - 1].into()).unwrap();
        record(seed, |recorder| {
            for receives in turns(recorder, TURNS) {
                if receives { receive(recorder, &rx) } else { send(recorder, &tx, false) }
            }
        })
    };
    let rules =
        Rules { running_calls_hold_room: true, ..Rules::strict(Order::Oldest, Some(KNOWN + 1)) };
    assert_all_pass(fill, |history| {
        let backlog = (-(KNOWN as i64)..0).map(|index| Entry {
            thread: 0,
            began: 2 * index,
            ended: 2 * index + 1,
            op: Op::Push(0, Ok(())),
        });
        let blank = |entry: &Entry<Op>| Entry { op: entry.op.with_value(0), ..*entry };
        rules.allow(&Vec::from_iter(backlog.chain(history.iter().map(blank))))
    });
}

/// A queue with a well-known fault: it says "empty" when the next slot is claimed and not yet
/// written, although a later push may have finished. It loses nothing and keeps its order.
struct Hasty {
    slots: [AtomicU32; 512],
    head: AtomicUsize,
    tail: AtomicUsize,
}

impl Structure for Hasty {
    type Item = u32;

    fn try_push(&self, value: u32) -> Result<(), u32> {
        self.slots[self.tail.fetch_add(1, SeqCst)].store(value + 1, SeqCst);
        Ok(())
    }

    fn try_pop(&self) -> Option<u32> {
        let advance = |head: usize| (self.slots[head].load(SeqCst) != 0).then_some(head + 1);
        Some(self.slots[self.head.fetch_update(SeqCst, SeqCst, advance).ok()?].load(SeqCst) - 1)
    }

    fn is_empty(&self) -> bool {
        self.head.load(SeqCst) == self.tail.load(SeqCst)
    }
}

pub fn hasty_queue() -> Erased<u32> {
    let slots = [const { AtomicU32::new(0) }; 512];
    Erased::new(Hasty { slots, head: AtomicUsize::new(0), tail: AtomicUsize::new(0) })
}

#[test]
fn queue_that_is_too_quick_to_say_empty_is_rejected() {
    let rules = Rules::strict(Order::Oldest, None);
    assert_one_fails(|seed| push_and_pop(seed, &hasty_queue()), |history| rules.allow(history));
}

#[test]
fn queue_is_rejected_as_a_stack() {
    let rules = Rules::strict(Order::Newest, None);
    let record = |seed| push_and_pop(seed, &Erased::new(SegQueue::new()));
    assert_one_fails(record, |history| rules.allow(history));
}
