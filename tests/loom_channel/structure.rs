//! Growing, going round and trimming the ring, and sweeping the list of a rendezvous.

use crate::flavour::{BUFFERED, Flavour, LARGE, RENDEZVOUS, UNBOUNDED};
use crate::support::Task;
use crate::{drain, on_each, race};
use handover::channel::{Receiver, Sender, TryRecvError};

#[test]
fn two_senders_grow_the_ring_in_order() {
    on_each(&[UNBOUNDED], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let send = |numbers: [u8; 2]| numbers.map(|number| sender.try_send(number).unwrap());
        race(|| send([0, 2]), || send([1, 3]));
        let (even, odd): (Vec<_>, Vec<_>) = receiver.try_iter().partition(|number| number % 2 == 0);
        assert_eq!((even, odd), (vec![0, 2], vec![1, 3]));
    });
}

#[test]
fn two_receivers_share_a_backlog() {
    on_each(BUFFERED, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let count = flavour.room_for(3);
        (0..count).for_each(|number| sender.try_send(number).unwrap());
        let (one, mut rest) = race(|| receiver.try_recv(), || drain(&receiver));
        assert!(rest.is_sorted());
        rest.extend(one);
        rest.sort_unstable();
        assert!(rest.into_iter().eq(0..count));
    });
}

#[test]
fn a_finished_send_is_found_behind_a_half_written_slot() {
    on_each(&BUFFERED[1..], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let send_and_look = || {
            sender.try_send(2).unwrap();
            receiver.try_recv()
        };
        assert_ne!(race(|| sender.try_send(1), send_and_look).1, Err(TryRecvError::Empty));
    });
}

/// A channel whose last ring is large and holds one message, so that taking it trims the ring.
fn ready_to_trim(flavour: Flavour) -> (Sender<u8>, Receiver<u8>) {
    let (sender, receiver) = flavour.channel();
    (0..3).for_each(|_| sender.try_send(0).unwrap());
    (0..2).for_each(|_| assert_eq!(receiver.try_recv(), Ok(0)));
    (sender, receiver)
}

#[test]
fn a_trim_loses_no_send() {
    on_each(&[LARGE, UNBOUNDED], 2, |flavour| {
        let (sender, receiver) = ready_to_trim(flavour);
        let send = || [1, 2].map(|number| sender.try_send(number).unwrap());
        assert_eq!(race(send, || receiver.try_recv()).1, Ok(0));
        assert_eq!(drain(&receiver), [1, 2]);
    });
}

/// The slow send may have read the old ring before the trim, and swaps after the new one is there.
#[test]
fn a_send_is_overtaken_by_a_trim_and_a_new_ring() {
    on_each(&[LARGE, UNBOUNDED], 2, |flavour| {
        let (sender, receiver) = ready_to_trim(flavour);
        let trim_and_send = || {
            assert_eq!(receiver.try_recv(), Ok(0));
            sender.try_send(2).unwrap();
        };
        race(|| sender.try_send(1).unwrap(), trim_and_send);
        assert!(matches!(drain(&receiver)[..], [1, 2] | [2, 1]));
    });
}

#[test]
fn a_sweep_that_races_the_head_keeps_every_waiter() {
    on_each(&[RENDEZVOUS], 1, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [_first, second, _third, _fourth] =
            [1, 2, 3, 4].map(|number| Task::parked(sender.send(number)));
        let (mut taken, ()) = race(
            || vec![receiver.try_recv().unwrap(), receiver.try_recv().unwrap()],
            || drop(second),
        );
        taken.extend(drain(&receiver));
        assert!(taken == [1, 3, 4] || taken == [1, 2, 3, 4], "{taken:?}");
    });
}

#[test]
fn a_sweep_that_races_an_append_keeps_every_waiter() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut sends = [1, 2, 3].map(|number| sender.send(number));
        sends.iter_mut().for_each(|send| drop(Task::parked(send)));
        let [_first, second, third] = sends;
        let (_, _fourth) = race(|| drop((second, third)), || Task::parked(sender.send(4)));
        assert_eq!(drain(&receiver), [1, 4]);
    });
}

#[test]
fn two_withdrawals_keep_every_waiter() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut sends = [1, 2, 3, 4].map(|number| sender.send(number));
        sends.iter_mut().for_each(|send| drop(Task::parked(send)));
        let [first, second, third, _fourth] = sends;
        race(|| drop(first), || drop(third));
        assert_eq!(drain(&receiver), [2, 4]);
        drop(second);
    });
}

/// One thread frees a ring while the other is still sending or receiving.
#[test]
fn a_ring_outlives_a_slow_call() {
    on_each(&[UNBOUNDED], 3, |flavour| {
        let (sender, receiver) = flavour.channel();
        let pass = |number| {
            sender.try_send(number).unwrap();
            receiver.try_recv().unwrap()
        };
        assert!(matches!(race(|| pass(1), || pass(2)), (1, 2) | (2, 1)));
    });
}

#[test]
fn a_receive_is_overtaken_by_a_whole_lap() {
    on_each(&[UNBOUNDED], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        sender.try_send(1).unwrap();
        let overtake = || {
            let first = receiver.try_recv();
            sender.try_send(2).unwrap();
            [first, receiver.try_recv()]
        };
        let (fast, slow) = race(overtake, || receiver.try_recv());
        let mut seen = Vec::from_iter(fast.into_iter().chain([slow]).flatten());
        seen.sort_unstable();
        assert_eq!(seen, [1, 2]);
    });
}
