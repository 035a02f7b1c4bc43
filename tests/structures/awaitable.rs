//! What only `Awaitable` has: streams, and structures of the user's.

use crate::support::{Task, example_binary, finish, panics};
use futures::StreamExt;
use futures::stream::FusedStream;
use handover::awaitable::{AsyncQueue, Awaitable, Structure};
use handover::channel::{RecvError, TryRecvError};
use handover::queue::{ArrayQueue, MsQueue};
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

#[test]
fn abandoned_stream_keeps_no_wake_up_from_others() {
    let queue = AsyncQueue::default();
    let (mut abandoned, mut live) = (queue.stream(), queue.stream());
    drop(Task::parked(abandoned.next()));
    let mut next = Task::parked(live.next());
    queue.try_push(1).unwrap();
    assert_eq!(next.woken(), Some(1));

    drop(Task::parked(abandoned.next()));
    let mut pop = Task::parked(queue.pop());
    queue.try_push(2).unwrap();
    assert_eq!(pop.woken(), Ok(2));
}

#[test]
fn stream_ends_once_closed_and_drained() {
    let queue = Arc::new(AsyncQueue::from_iter([1]));
    let mut stream = Arc::clone(&queue).into_stream();
    assert_eq!((finish(stream.next()), stream.is_terminated()), (Some(1), false));
    let mut next = Task::parked(stream.next());
    queue.close();
    assert_eq!(next.woken(), None);
    drop(next);
    assert_eq!((stream.is_terminated(), finish(stream.next())), (true, None));
}

#[test]
fn stream_makes_room_for_a_waiting_push() {
    let queue = Awaitable::from(ArrayQueue::new(1));
    queue.try_push(1).unwrap();
    assert_eq!(queue.get_ref().len(), 1);
    let mut push = Task::parked(queue.push(2));
    assert_eq!(finish(queue.stream().next()), Some(1));
    assert_eq!(push.woken(), Ok(()));
    drop(push);
    assert_eq!(queue.into_inner().pop(), Some(2));
}

#[test]
fn always_ready_stream_yields() {
    let queue = AsyncQueue::from_iter(0..5_000);
    queue.close();
    let mut count = Task::new(queue.stream().count());
    assert!(count.poll_once().is_pending());
    assert_eq!(count.woken(), 5_000);
}

#[test]
#[cfg_attr(miri, ignore = "runs a program")]
fn warm_pool_example_serves_a_trickle_on_one_connection() {
    let output = std::process::Command::new(example_binary("warm_pool")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("stack burst: 200 requests on 8 of 8 slots"), "{text}");
    assert!(text.contains("stack trickle: 24 requests on 1 of 8 slots"), "{text}");
    assert!(text.contains("queue trickle: 24 requests on 8 of 8 slots"), "{text}");
}

/// A queue that runs a test's code in the middle of a call, where another thread could.
#[derive(Default)]
struct Interrupted {
    queue: MsQueue<u8>,
    before_push: Cell<Option<Box<dyn FnOnce()>>>,
    after_pop: Cell<Option<Box<dyn FnOnce()>>>,
}

impl Structure for Interrupted {
    type Item = u8;

    fn try_push(&self, value: u8) -> Result<(), u8> {
        self.before_push.take().into_iter().for_each(|interrupt| interrupt());
        self.queue.try_push(value)
    }

    fn try_pop(&self) -> Option<u8> {
        let value = self.queue.pop();
        self.after_pop.take().into_iter().for_each(|interrupt| interrupt());
        value
    }

    fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }
}

fn interrupted() -> [Rc<Awaitable<Interrupted>>; 3] {
    let queue = Rc::new(Awaitable::default());
    [Rc::clone(&queue), Rc::clone(&queue), queue]
}

#[test]
fn close_in_the_middle_of_a_push_waits_for_its_value() {
    let [queue, inside, _] = interrupted();
    queue.get_ref().before_push.set(Some(Box::new(move || {
        assert!(inside.close());
        assert_eq!(inside.try_pop(), Err(TryRecvError::Empty));
    })));
    assert_eq!(queue.try_push(7), Ok(()));
    assert_eq!((queue.try_pop(), queue.try_pop()), (Ok(7), Err(TryRecvError::Closed)));
}

#[test]
fn push_and_close_in_the_middle_of_a_pop_do_not_hide_the_value() {
    let [queue, inside, _] = interrupted();
    let push_and_close = move || assert!(inside.try_push(7).is_ok() && inside.close());
    queue.get_ref().after_pop.set(Some(Box::new(push_and_close)));
    assert_eq!(queue.try_pop(), Ok(7));
}

#[test]
fn push_that_panics_after_a_close_still_releases_the_pops() {
    let [queue, inside, owned] = interrupted();
    let parked = Rc::new(Cell::new(None));
    let slot = Rc::clone(&parked);
    queue.get_ref().before_push.set(Some(Box::new(move || {
        inside.close();
        slot.set(Some(Task::parked(async move { owned.pop().await })));
        std::panic::resume_unwind(Box::new(()));
    })));
    assert!(panics(|| queue.try_push(7)));
    assert_eq!(parked.take().unwrap().woken(), Err(RecvError));
}
