//! The line of waiters: its slot, claims, and wake-ups that are held back.

use crate::flavour::{Flavour, ONE, RING};
use crate::support::{Task, Wakes};
use crate::{block_on, on_each, race};
use handover::channel::{Receiver, SendError, Sender};

type Sending<'a> = Task<'a, Result<(), SendError<u8>>>;

/// A send on a full channel that has been overtaken until it has claimed the next room.
fn claimant<'a>(sender: &'a Sender<u8>, receiver: &Receiver<u8>) -> Sending<'a> {
    let mut send = Task::parked(sender.send(7));
    for _ in 0..2 {
        receiver.try_recv().unwrap();
        sender.try_send(0).unwrap();
        assert!(send.poll().is_pending());
    }
    send
}

/// Whether a send has finished, or does now that it has been woken.
fn ends(polled: std::task::Poll<Result<(), SendError<u8>>>, send: &mut Sending<'_>) -> bool {
    polled.is_ready() || (send.is_woken() && send.poll().is_ready())
}

/// The newcomer gets in only if it joins the line between the making of the room and the wake-up.
#[test]
fn a_claimant_keeps_its_claim_while_a_newcomer_races_for_the_room() {
    on_each(&[ONE, RING], 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let (mut first, mut second) = (claimant(&sender, &receiver), Task::new(sender.send(8)));
        let (_, polled) = race(|| receiver.try_recv().unwrap(), || second.poll());
        if polled.is_ready() {
            assert!(first.poll().is_pending());
            receiver.try_recv().unwrap();
        }
        assert!(sender.try_send(9).is_err());
        assert_eq!(first.woken(), Ok(()));
        receiver.try_recv().unwrap();
        assert!(polled.is_ready() || second.woken().is_ok());
    });
}

#[test]
fn nobody_sleeps_beside_room_that_a_claimant_does_not_need() {
    on_each(&[RING], 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut first = claimant(&sender, &receiver);
        assert_eq!(receiver.try_iter().count(), 2);
        assert_eq!(race(|| sender.send_blocking(8), || first.woken()), (Ok(()), Ok(())));
    });
}

#[test]
fn a_dropped_claimant_leaves_its_room_to_a_send_that_is_parking() {
    on_each(&[ONE], 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let first = claimant(&sender, &receiver);
        receiver.try_recv().unwrap();
        assert_eq!(race(|| block_on(sender.send(8)), || drop(first)).0, Ok(()));
    });
}

#[test]
fn a_claimant_that_is_dropped_as_it_is_woken_passes_the_room_on() {
    on_each(&[ONE], 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let (first, mut second) = (claimant(&sender, &receiver), Task::parked(sender.send(8)));
        race(|| receiver.try_recv().unwrap(), || drop(first));
        assert_eq!(second.woken(), Ok(()));
    });
}

/// Three of four sends are woken for room that is then taken, so the last is not woken for the next.
fn held_back(flavour: Flavour, meanwhile: fn([Sending<'_>; 3]) -> bool) {
    let (sender, receiver) = flavour.full(|| 0);
    // A waiter in the slot is not counted.
    let in_slot = Task::parked(sender.send(0));
    let ahead = [1, 2, 3].map(|number| Task::parked(sender.send(number)));
    let mut last = Task::parked(sender.send(4));
    drop(in_slot);
    for _ in &ahead {
        receiver.try_recv().unwrap();
        sender.try_send(0).unwrap();
    }
    let (_, used) = race(|| receiver.try_recv().unwrap(), || meanwhile(ahead));
    assert!(used || last.woken().is_ok());
}

#[test]
fn a_wake_up_that_was_held_back_comes_when_those_ahead_leave() {
    on_each(&[ONE], 2, |flavour| held_back(flavour, |_| false));
}

#[test]
fn a_wake_up_that_was_held_back_comes_when_those_ahead_look_and_leave() {
    on_each(&[ONE], 2, |flavour| {
        held_back(flavour, |ahead| {
            ahead.into_iter().fold(false, |used, mut send| used | ends(send.poll(), &mut send))
        })
    });
}

#[test]
fn two_receives_race_for_the_slot_and_both_are_woken() {
    on_each(&[RING], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [mut first, mut second] = [(); 2].map(|()| receiver.recv());
        let wakes = Wakes::new();
        let park = |receive| assert!(Task::new(receive).poll_with(&wakes.waker()).is_pending());
        race(|| park(&mut first), || park(&mut second));
        (0..2).for_each(|number| sender.try_send(number).unwrap());
        assert_eq!(wakes.count(), 2);
    });
}

#[test]
fn an_idle_branch_that_comes_back_with_the_same_waker_is_woken() {
    on_each(&[RING], 3, |flavour| {
        let (sender, receiver) = flavour.channel();
        let wakes = Wakes::new();
        let mut receive = Task::new(receiver.recv());
        let mut come_back = || {
            let early = Task::new(receiver.recv()).poll_with(&wakes.waker());
            let seen = wakes.count();
            (early.is_ready() || receive.poll_with(&wakes.waker()).is_ready(), seen)
        };
        let (_, (received, seen)) = race(|| sender.try_send(7).unwrap(), &mut come_back);
        assert!(received || wakes.count() > seen);
    });
}

#[test]
fn closing_keeps_no_waker_of_a_cancelled_receive() {
    on_each(&[RING], 3, |flavour| {
        let (sender, receiver) = flavour.channel::<u8>();
        let wakes = Wakes::new();
        assert!(Task::new(receiver.recv()).poll_with(&wakes.waker()).is_pending());
        let mut other = Task::new(receiver.recv());
        let (_, polled) = race(|| sender.close(), || other.poll());
        assert!(polled.is_ready() || other.woken().is_err());
        assert_eq!(std::sync::Arc::strong_count(&wakes), 1);
    });
}
