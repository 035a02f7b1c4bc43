//! Wakers that use the channel, poll their task, or panic.

use crate::calls::{RECEIVES, TRANSMITS, each_call, each_pair};
use crate::flavour::{ALL, BOUNDED, LIMITED};
use crate::support::{Drops, Task, Touch, panics, spy, waker_fn};
use futures::future::BoxFuture;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

pub fn panicking_waker() -> Waker {
    waker_fn(|| resume_unwind(Box::new("a waker panicked")))
}

/// A task that is polled from inside `wake`.
pub struct Inline {
    future: Mutex<Option<BoxFuture<'static, ()>>>,
    due: AtomicBool,
}

impl Inline {
    pub fn spawn(future: impl Future<Output = ()> + Send + 'static) -> Arc<Self> {
        let task = Arc::new(Self { future: Mutex::new(Some(Box::pin(future))), due: false.into() });
        task.wake_by_ref();
        task
    }

    pub fn is_finished(&self) -> bool {
        self.future.lock().unwrap().is_none()
    }
}

impl Wake for Inline {
    fn wake(self: Arc<Self>) {
        self.due.store(true, SeqCst);
        let Ok(mut future) = self.future.try_lock() else { return };
        let waker = Waker::from(Arc::clone(&self));
        while self.due.swap(false, SeqCst) {
            future.take_if(|it| it.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
        }
    }
}

#[test]
fn wakers_may_poll_their_tasks_from_inside_wake() {
    each_pair(ALL, TRANSMITS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        let sum = Arc::new(AtomicUsize::new(0));
        let receivers = [(); 2].map(|()| {
            let (receiver, sum) = (receiver.clone(), Arc::clone(&sum));
            Inline::spawn(async move {
                while let Some(message) = receive.future(&receiver).await {
                    sum.fetch_add(message, SeqCst);
                }
            })
        });
        let sender = Inline::spawn(async move {
            for message in 1..=20 {
                send.future(&sender, message).await.unwrap();
            }
        });
        assert!(sender.is_finished() && receivers.iter().all(|task| task.is_finished()));
        assert_eq!(sum.load(SeqCst), 210);
    });
}

#[test]
fn sender_may_be_polled_from_inside_wake() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let task = Inline::spawn(async move {
            for message in 1..=20 {
                call.future(&sender, message).await.unwrap();
            }
        });
        assert_eq!(receiver.try_iter().sum::<usize>(), 210);
        assert!(task.is_finished());
    });
}

/// Each touch of the waker parks and cancels a receive, which needs any lock that the list has.
#[test]
fn no_waker_of_a_receive_is_touched_under_a_lock() {
    each_call(ALL, &RECEIVES[..4], |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let (inside, taken) = (receiver.clone(), Arc::new(AtomicUsize::new(0)));
        let count = Arc::clone(&taken);
        let waker = spy(move |_| {
            count.fetch_add(inside.try_iter().sum(), SeqCst);
            let _ = Task::new(inside.recv()).poll();
        });
        let mut receive = Task::new(call.future(&receiver));
        for _ in 0..2 {
            (0..2).for_each(|_| assert!(receive.poll_with(&waker).is_pending()));
            sender.try_send(1).unwrap();
        }
        assert!(receive.poll_with(&waker).is_pending());
        drop(receive);
        assert_eq!(taken.load(SeqCst), 2);
    });
}

#[test]
fn no_waker_of_a_send_is_touched_under_a_lock() {
    each_call(BOUNDED, &TRANSMITS[..6], |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let inside = sender.clone();
        let waker = spy(move |_| {
            while inside.try_send(1).is_ok() {}
            let _ = Task::new(inside.send(2)).poll();
        });
        let mut send = Task::new(call.future(&sender, 3));
        (0..2).for_each(|_| assert!(send.poll_with(&waker).is_pending()));
        receiver.try_recv().unwrap();
        assert!(send.poll_with(&waker).is_pending());
        drop(send);
        assert_eq!(receiver.try_iter().sum::<usize>(), 1);
    });
}

#[test]
fn panicking_waker_of_a_receive_loses_no_message() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let [mut first, mut second] = [(); 2].map(|()| call.parked(&receiver));
        assert!(first.poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| sender.try_send(7)));
        drop(first);
        assert_eq!(second.woken(), Some(7));
    });
}

#[test]
fn panicking_waker_of_a_send_leaves_the_channel_working() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.full(|| drops.track());
        let [mut first, mut second] = [(); 2].map(|()| call.parked(&sender, drops.track()));
        assert!(first.poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| receiver.try_recv()));
        drop(first);
        assert!(second.woken().is_ok());
        drop((second, receiver));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn close_wakes_everyone_despite_panicking_wakers() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel::<usize>();
        let mut receives = [(); 4].map(|()| call.parked(&receiver));
        let mut closes = [(); 2].map(|()| Task::parked(sender.closed()));
        assert!(receives[0].poll_with(&panicking_waker()).is_pending());
        assert!(receives[2].poll_with(&panicking_waker()).is_pending());
        assert!(closes[0].poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| sender.close()));
        assert_eq!((receives[1].woken(), receives[3].woken()), (None, None));
        closes[1].woken();
    });
}

#[test]
fn close_survives_one_panicking_waker_on_each_list() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel::<usize>();
        let (mut receive, mut closed) = (call.parked(&receiver), Task::parked(sender.closed()));
        assert!(receive.poll_with(&panicking_waker()).is_pending());
        assert!(closed.poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| sender.close()));
        assert_eq!((receive.ready(), closed.ready()), (None, ()));
    });
}

#[test]
fn last_receiver_drops_the_backlog_despite_a_panicking_waker() {
    each_call(LIMITED, TRANSMITS, |flavour, call| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.full(|| drops.track());
        let [mut first, mut second] = [(); 2].map(|()| call.parked(&sender, drops.track()));
        assert!(first.poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| drop(receiver)));
        assert_eq!(drops.alive(), 2);
        assert!(second.woken().is_err() && first.ready().is_err());
        drops.assert_each_dropped_once();
    });
}

#[test]
fn waker_that_panics_when_cloned_leaves_the_channel_working() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let waker = spy(|touch| {
            if touch == Touch::Clone {
                resume_unwind(Box::new("a waker panicked"));
            }
        });
        assert!(panics(|| Task::new(call.future(&receiver)).poll_with(&waker)));
        let mut receive = call.parked(&receiver);
        sender.try_send(7).unwrap();
        assert!(receive.is_woken());
        assert_eq!(receive.poll(), Poll::Ready(Some(7)));
    });
}
