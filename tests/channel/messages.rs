//! Messages of awkward sizes and types.

use crate::calls::{RECEIVES, TRANSMITS, each};
use crate::flavour::{ALL, BOUNDED, Flavour};
use crate::support::{Task, finish, scaled};
use handover::channel::oneshot;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

/// Passes messages by every call, between threads, through a backlog and through a oneshot.
fn passes_intact<T: PartialEq + Send + 'static>(flavour: Flavour, make: fn(u8) -> T) {
    let (sender, receiver) = flavour.channel();
    for (send, receive) in TRANSMITS.iter().zip(RECEIVES.iter().cycle()) {
        let mut receive = receive.parked(&receiver);
        assert!(finish(send.future(&sender, make(1))).is_ok());
        assert!(receive.woken() == Some(make(1)));
    }
    let producer = thread::spawn(move || {
        (0..20).for_each(|fill| sender.send_blocking(make(fill)).unwrap());
    });
    (0..20).for_each(|fill| assert!(receiver.recv_blocking() == Ok(make(fill))));
    producer.join().unwrap();

    let (sender, receiver) = oneshot::channel();
    thread::spawn(move || sender.send(make(7)).unwrap());
    assert!(receiver.recv_blocking() == Ok(make(7)));
}

#[test]
fn huge_messages_fit_the_stack_of_a_spawned_thread() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel::<[u8; 32 << 10]>();
        let producer = thread::spawn(move || {
            for fill in 0..5 {
                sender.send_blocking([fill; _]).unwrap();
                futures::executor::block_on(sender.send([fill; _])).unwrap();
            }
        });
        for fill in 0..5 {
            assert!(futures::executor::block_on(receiver.recv()) == Ok([fill; _]));
            assert!(receiver.recv_blocking() == Ok([fill; _]));
        }
        producer.join().unwrap();

        let (sender, receiver) = oneshot::channel::<[u8; 32 << 10]>();
        thread::spawn(move || sender.send([7; _]).unwrap());
        assert!(futures::executor::block_on(receiver) == Ok([7; _]));
    });
}

/// A debug build checks the alignment of every pointer that is read or written through.
#[test]
fn over_aligned_messages_pass_intact() {
    #[derive(PartialEq)]
    #[repr(align(1024))]
    struct Aligned(u8);

    each(ALL, |flavour| passes_intact(flavour, Aligned));
}

#[test]
fn zero_sized_messages_have_exact_capacity_and_drop_counts() {
    static DROPPED: AtomicUsize = AtomicUsize::new(0);
    struct Nothing;
    impl Drop for Nothing {
        fn drop(&mut self) {
            DROPPED.fetch_add(1, SeqCst);
        }
    }

    each(ALL, |flavour| {
        DROPPED.store(0, SeqCst);
        let (sender, receiver) = flavour.channel();
        let sent = (0..scaled(9000)).filter(|_| sender.try_send(Nothing).is_ok()).count();
        assert_eq!(
            (sent, DROPPED.load(SeqCst)),
            (flavour.room_for(scaled(9000)), scaled(9000) - sent)
        );

        let mut buffer = Vec::new();
        let _ = Task::new(receiver.recv_many(&mut buffer, 3)).poll();
        assert_eq!((buffer.len(), receiver.len()), (sent.min(3), sent.saturating_sub(3)));
        drop((buffer, receiver));
        assert_eq!(DROPPED.load(SeqCst), scaled(9000));
        drop(sender);
        assert_eq!(DROPPED.load(SeqCst), scaled(9000));
    });
}

#[test]
fn messages_may_borrow_and_need_not_be_send() {
    each(BOUNDED, |flavour| {
        let cell = std::cell::Cell::new(0);
        let (sender, receiver) = flavour.channel();
        finish(sender.send(&cell)).unwrap();
        finish(receiver.recv()).unwrap().set(7);
        assert_eq!(cell.get(), 7);
    });
}
