//! A sender as a `Sink`, and a receiver as a `Stream` and an iterator.

use crate::calls::each;
use crate::flavour::{ALL, BOUNDED};
use crate::support::{Task, finish};
use futures::future::join;
use futures::{SinkExt, StreamExt, stream};
use handover::channel::{SendError, SenderSink};
use std::future::poll_fn;

fn ready(sink: &mut SenderSink<usize>) -> impl Future<Output = Result<(), SendError<usize>>> {
    poll_fn(|context| sink.poll_ready_unpin(context))
}

#[test]
fn stream_forwards_into_a_sink() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let forward = stream::iter(0..100).map(Ok).forward(sender.into_sink());
        let (forwarded, received) = finish(join(forward, receiver.collect::<Vec<usize>>()));
        assert_eq!((forwarded, received), (Ok(()), (0..100).collect()));
    });
}

#[test]
fn ready_sink_holds_one_unit_of_room_until_it_is_used_or_dropped() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        receiver.try_recv().unwrap();
        let mut sink = sender.clone().into_sink();
        (0..2).for_each(|_| finish(ready(&mut sink)).unwrap());
        assert!(sender.is_full());
        finish(sink.flush()).unwrap();
        assert!(sender.try_send(1).unwrap_err().is_full(), "a flush gave the room away");
        assert_eq!(sink.start_send_unpin(2), Ok(()));
        receiver.try_recv().unwrap();

        finish(ready(&mut sink)).unwrap();
        let mut send = Task::parked(sender.send(1));
        drop(sink);
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn sink_that_was_not_made_ready_returns_a_message_that_does_not_fit() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut sink = sender.into_sink();
        assert_eq!(sink.start_send_unpin(1), Err(SendError(1)));
        receiver.try_recv().unwrap();
        assert_eq!(sink.start_send_unpin(2), Ok(()));
    });
}

#[test]
fn closing_a_sink_gives_up_only_its_own_sender() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [mut first, mut second] = [sender.clone(), sender].map(|sender| sender.into_sink());
        finish(first.close()).unwrap();
        assert!(!receiver.is_closed());
        assert_eq!(finish(first.send(7)), Err(SendError(7)));
        finish(second.close()).unwrap();
        assert!(receiver.is_closed());
    });
}

#[test]
fn stream_stays_ended() {
    each(ALL, |flavour| {
        let (_, mut receiver) = flavour.channel::<usize>();
        (0..3).for_each(|_| assert_eq!(finish(receiver.next()), None));
        assert_eq!((receiver.iter().next(), receiver.try_iter().next()), (None, None));
    });
}

#[test]
fn clone_of_a_waiting_stream_has_a_wait_of_its_own() {
    each(ALL, |flavour| {
        let (sender, mut receiver) = flavour.channel();
        let wakes = crate::support::Wakes::new();
        assert!(Task::parked(receiver.next()).poll_with(&wakes.waker()).is_pending());
        drop(receiver.clone());
        sender.try_send(7).unwrap();
        assert_eq!((wakes.count(), finish(receiver.next())), (1, Some(7)));
    });
}

#[test]
fn futures_select_sees_the_end_once() {
    each(ALL, |flavour| {
        let (sender, mut receiver) = flavour.channel::<usize>();
        let mut select = Task::parked(async {
            let mut ends = 0;
            loop {
                futures::select! {
                    message = receiver.next() => ends += usize::from(message.is_none()),
                    complete => return ends,
                }
            }
        });
        drop(sender);
        assert_eq!(select.woken(), 1);
    });
}
