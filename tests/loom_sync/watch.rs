//! The watch: its biased lock, and waiting for a change or a close.

use crate::support::Task;
use crate::{PREEMPTIONS, block_on, model, race};
use handover::sync::watch::channel;

#[test]
fn a_write_excludes_a_biased_reader() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(0);
        assert_eq!(*receiver.borrow(), 0);
        let read = || {
            let value = receiver.borrow_and_update();
            (*value, value.has_changed())
        };
        assert!(matches!(race(|| sender.send(1), read).1, (0, false) | (1, true)));
    });
}

#[test]
fn a_change_reaches_a_receiver_that_changes_its_waker_and_comes_before_the_end() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(0);
        drop(Task::parked(receiver.changed()));
        let wait = || [(); 2].map(|()| block_on(receiver.changed()).is_ok());
        assert_eq!(race(move || sender.send(1), wait).1, [true, false]);
    });
}

#[test]
fn the_last_receiver_wakes_a_sender_that_waits_for_it_to_go() {
    model(PREEMPTIONS, || {
        let (sender, receiver) = channel(0);
        race(|| drop(receiver), || block_on(sender.closed()));
        assert!(sender.is_closed());
    });
}
