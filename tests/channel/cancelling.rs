//! Dropping, abandoning and forgetting a wait.

use crate::calls::{RECEIVES, TRANSMITS, each, each_call, each_pair};
use crate::flavour::{ALL, BOUNDED, LIMITED};
use crate::support::{Drops, Task, finish};
use futures::{SinkExt, StreamExt};
use std::task::Poll;

#[test]
fn dropped_receive_has_taken_nothing() {
    each_pair(ALL, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let receive = first.parked(&receiver);
        sender.try_send(7).unwrap();
        drop(receive);
        assert_eq!(receiver.len(), 1);
        assert_eq!(finish(second.future(&receiver)), Some(7));
        drop(second.parked(&receiver));
    });
}

#[test]
fn dropped_send_has_delivered_nothing() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let send = call.parked(&sender, 7);
        receiver.try_recv().unwrap();
        assert!(send.is_woken());
        drop(send);
        assert_eq!(sender.try_send(0), Ok(()), "the dropped send kept the room");
        assert!(receiver.try_iter().all(|message| message == 0));
    });
}

#[test]
fn dropped_send_drops_its_message_and_its_waker_at_once() {
    each_call(LIMITED, TRANSMITS, |flavour, call| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.full(|| None);
        let mut future = call.future(&sender, Some(drops.track()));
        let wakes = crate::support::Wakes::new();
        assert!(Task::parked(&mut future).poll_with(&wakes.waker()).is_pending());
        drop(future);
        drops.assert_each_dropped_once();
        assert_eq!(std::sync::Arc::strong_count(&wakes), 1);
        assert!(receiver.try_iter().all(|message| message.is_none()));
    });
}

#[test]
fn dropped_receive_passes_its_wake_up_on() {
    each_pair(ALL, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let dropped = [first.parked(&receiver), first.parked(&receiver)];
        let mut last = second.parked(&receiver);
        sender.try_send(7).unwrap();
        drop(dropped);
        assert_eq!(last.woken(), Some(7));
    });
}

#[test]
fn dropped_send_passes_its_wake_up_on() {
    each_pair(BOUNDED, TRANSMITS, TRANSMITS, |flavour, first, second| {
        let (sender, receiver) = flavour.full(|| 0);
        let dropped = [first.parked(&sender, 1), first.parked(&sender, 2)];
        let mut last = second.parked(&sender, 3);
        receiver.try_recv().unwrap();
        drop(dropped);
        assert_eq!(last.woken(), Ok(()));
        assert!(sender.is_full());
    });
}

#[test]
fn receives_dropped_from_the_middle_leave_the_others_in_order() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receives = Vec::from_iter((0..100).map(|place| (place, call.parked(&receiver))));
        receives.retain(|(place, _)| place % 7 == 3);
        for (place, mut receive) in receives {
            let mut send = Task::new(sender.send(place));
            let _ = send.poll();
            assert_eq!(receive.woken(), Some(place));
        }
    });
}

#[test]
fn abandoned_stream_swallows_no_wake_up() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut streams = [receiver.clone(), receiver.clone()];
        for message in 0..3 {
            streams.iter_mut().for_each(|stream| drop(Task::parked(stream.next())));
            let mut receive = call.parked(&receiver);
            sender.try_send(message).unwrap();
            assert_eq!(receive.woken(), Some(message));
        }
    });
}

#[test]
fn abandoned_stream_keeps_no_message_from_a_later_receive() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, mut receiver) = flavour.channel();
        drop(Task::parked(receiver.next()));
        sender.try_send(7).unwrap();
        assert_eq!(finish(call.future(&receiver)), Some(7));
        drop(Task::parked(receiver.next()));
    });
}

#[test]
fn abandoned_sink_swallows_no_wake_up() {
    each_call(LIMITED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 7);
        let mut sink = sender.clone().into_sink();
        drop(Task::parked(sink.send(1)));
        let mut send = call.parked(&sender, 7);
        let mut receive = Task::new(receiver.recv());
        let early = receive.poll();
        assert_eq!(send.woken(), Ok(()));
        assert_eq!(if early.is_ready() { early } else { receive.poll() }, Poll::Ready(Ok(7)));
    });
}

#[test]
fn forgotten_receive_is_at_worst_a_leak() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.channel();
        std::mem::forget(call.parked(&receiver));
        sender.try_send(drops.track()).unwrap();
        assert_eq!(receiver.try_recv().unwrap().id, 0);

        let mut receive = call.parked(&receiver);
        sender.try_send(drops.track()).unwrap();
        assert_eq!(receive.woken().unwrap().id, 1);
        drop((sender, receiver));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn forgotten_send_is_at_worst_a_leak() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        std::mem::forget(call.parked(&sender, 1));
        receiver.try_recv().unwrap();
        assert_eq!(finish(call.future(&sender, 2)), Ok(()));
        assert_eq!(receiver.try_iter().sum::<i32>(), 2);
    });
}

/// The futures borrow, so the channel is really freed while they are still registered with it.
#[test]
fn channel_can_be_freed_under_forgotten_futures() {
    each(LIMITED, |flavour| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.full(|| drops.track());
        std::mem::forget(Task::parked(sender.send(drops.track())));
        std::mem::forget(Task::parked(sender.reserve()));
        std::mem::forget(Task::parked(sender.closed()));
        drop((sender, receiver));
        assert!(drops.alive() <= 1, "only the forgotten message may leak");
        assert_eq!(drops.count() + drops.alive(), flavour.room_for(usize::MAX) + 1);

        let (sender, receiver) = flavour.channel::<crate::support::Tracked>();
        std::mem::forget(Task::parked(receiver.recv()));
        std::mem::forget(sender.try_reserve().unwrap());
        drop((receiver, sender));
    });
}

#[test]
fn dropped_futures_that_were_never_polled_do_nothing() {
    each_pair(ALL, TRANSMITS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        let mut waiting = receive.parked(&receiver);
        drop(send.future(&sender, 1));
        assert!(!waiting.is_woken());
        sender.try_send(2).unwrap();
        drop(receive.future(&receiver));
        assert_eq!(waiting.woken(), Some(2));
    });
}
