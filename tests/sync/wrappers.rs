//! The streams and the sink.

use crate::support::{Task, finish, panics};
use futures::{SinkExt, Stream, StreamExt};
use handover::sync::wrappers::errors::BroadcastStreamRecvError::Lagged;
use handover::sync::wrappers::*;
use handover::sync::{broadcast, mpsc, watch};
use std::future::poll_fn;

fn reserve(sink: &mut PollSender<u8>) -> Task<'_, bool> {
    Task::new(poll_fn(|context| sink.poll_reserve(context).map(|outcome| outcome.is_ok())))
}

#[test]
fn a_closed_stream_counts_its_permits_and_drains_them() {
    let (sender, receiver) = mpsc::channel(4);
    let (mut stream, permit) = (ReceiverStream::new(receiver), sender.try_reserve().unwrap());
    sender.try_send(1).unwrap();
    assert_eq!(stream.size_hint(), (1, None));
    stream.close();
    assert_eq!(stream.size_hint(), (1, Some(2)));
    permit.send(2);
    assert_eq!(finish(stream.collect::<Vec<_>>()), [1, 2]);
}

#[test]
fn an_unbounded_stream_ends_with_its_senders() {
    let (sender, receiver) = mpsc::unbounded_channel();
    let mut all = Task::parked(UnboundedReceiverStream::from(receiver).collect::<Vec<_>>());
    (1..=2).for_each(move |number| sender.send(number).unwrap());
    assert_eq!(all.woken(), [1, 2]);
}

#[test]
fn a_broadcast_stream_reports_its_lag() {
    let (sender, receiver) = broadcast::channel(1);
    let mut all = Task::parked(BroadcastStream::new(receiver).collect::<Vec<_>>());
    (1..=3).for_each(move |number| drop(sender.send(number)));
    assert_eq!(all.woken(), [Err(Lagged(2)), Ok(3)]);
}

#[test]
fn a_watch_stream_begins_with_the_value_or_with_a_change() {
    let (sender, receiver) = watch::channel(0);
    let streams = [WatchStream::new(receiver.clone()), WatchStream::from_changes(receiver)];
    let all = streams.map(|stream| Task::parked(stream.collect::<Vec<_>>()));
    (1..=2).for_each(move |number| sender.send(number).unwrap());
    assert_eq!(all.map(|mut task| task.woken()), [vec![0, 2], vec![2]]);
}

#[test]
fn a_sink_keeps_its_room_through_a_flush_and_a_close() {
    let (sender, mut receiver) = mpsc::channel(1);
    let mut sink = PollSender::new(sender.clone());
    assert!(reserve(&mut sink).ready() && finish(sink.flush()).is_ok());
    assert!(sender.try_send(9).is_err());
    drop(sender);
    sink.close();
    assert!(sink.is_closed() && sink.get_ref().is_none() && sink.clone().is_closed());
    sink.send_item(1).unwrap();
    assert_eq!(sink.send_item(2).unwrap_err().into_inner(), Some(2));
    assert_eq!((finish(receiver.recv()), finish(receiver.recv())), (Some(1), None));
}

#[test]
fn a_sink_gives_up_its_place_when_it_aborts_or_is_dropped() {
    let (sender, _receiver) = mpsc::channel(1);
    let [mut first, mut second, mut third] = [(); 3].map(|()| PollSender::new(sender.clone()));
    assert!(reserve(&mut first).ready() && reserve(&mut second).poll().is_pending());
    let mut last = reserve(&mut third);
    assert!(last.poll().is_pending());
    assert!(first.abort_send() && !first.abort_send() && !last.is_woken());
    drop(second);
    assert!(last.woken());
    assert!(panics(|| first.send_item(1)));
}

#[test]
fn a_sink_on_a_closed_channel_returns_the_message() {
    let mut sink = PollSender::new(mpsc::channel(1).0);
    assert!(!sink.is_closed() && !reserve(&mut sink).ready() && sink.is_closed());
    assert_eq!(sink.send_item(1).unwrap_err().into_inner(), Some(1));
}
