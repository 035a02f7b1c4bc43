//! Yielding, starvation, and using no processor while waiting.

use crate::calls::{RECEIVES, Receive, TRANSMITS, Transmit, each, each_call, each_pair, runtime};
use crate::flavour::{ALL, BOUNDED, Flavour, RENDEZVOUS};
use crate::support::{Task, watchdog};
use handover::channel::{Receiver, Sender, oneshot};
use std::cell::Cell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

/// Several times what a task may do between yields.
const MANY: usize = 5000;

/// A channel whose other end is always ready, by calls that cannot yield.
struct Ready(Sender<usize>, Receiver<usize>, Flavour);

impl Ready {
    fn new(flavour: Flavour) -> Self {
        let (sender, receiver) = flavour.channel();
        Self(sender, receiver, flavour)
    }

    async fn receive(&self, call: Receive) {
        let _send = if self.2 == RENDEZVOUS {
            Some(Task::parked(self.0.send(7)))
        } else {
            let _ = self.0.try_send(7);
            None
        };
        assert_eq!(call.future(&self.1).await, Some(7));
    }

    async fn send(&self, call: Transmit) {
        let _receive = (self.2 == RENDEZVOUS).then(|| Task::parked(self.1.recv()));
        call.future(&self.0, 7).await.unwrap();
        assert_eq!(self.1.try_recv(), Ok(7));
    }
}

/// Checks that a loop over `step` yields: to a hand-written executor, and to a timer on tokio.
fn assert_yields(step: impl AsyncFn()) {
    let mut task = Task::new(async {
        for _ in 0..MANY {
            step().await;
        }
    });
    assert!(task.poll_once().is_pending() && task.is_woken(), "the task never yielded");
    drop(task);

    runtime().block_on(async {
        let timer = tokio::spawn(tokio::time::sleep(Duration::from_millis(1)));
        while !timer.is_finished() {
            step().await;
        }
    });
}

#[test]
fn always_ready_receive_yields() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let channel = Ready::new(flavour);
        assert_yields(async || channel.receive(call).await);
    });
}

#[test]
fn always_ready_send_yields() {
    each_call(ALL, TRANSMITS, |flavour, call| {
        let channel = Ready::new(flavour);
        assert_yields(async || channel.send(call).await);
    });
}

#[test]
fn select_over_two_ready_channels_yields() {
    each(ALL, |flavour| {
        let (left, right) = (Ready::new(flavour), Ready::new(flavour));
        assert_yields(async || {
            tokio::select! {
                () = left.receive(Receive::Plain) => {}
                () = right.receive(Receive::Plain) => {}
            }
        });
    });
}

#[test]
fn loop_over_a_closed_channel_yields() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        sender.close();
        assert_yields(async || assert!(receiver.recv().await.is_err()));
        assert_yields(async || assert!(sender.send(7).await.is_err()));
        assert_yields(async || assert!(sender.reserve().await.is_err()));
    });
}

#[test]
fn loop_over_calls_with_nothing_to_do_yields() {
    each(&[RENDEZVOUS, crate::flavour::RING], |flavour| {
        let (sender, receiver) = flavour.channel::<usize>();
        assert_yields(async || assert_eq!(receiver.recv_many(&mut Vec::new(), 0).await, Ok(0)));
        assert_yields(async || sender.send_many(&mut VecDeque::new()).await.unwrap());
        sender.close();
        assert_yields(async || sender.closed().await);
        assert_yields(async || {
            let (mut sender, _) = oneshot::channel::<usize>();
            sender.closed().await;
        });
    });
}

#[test]
fn loop_over_ready_oneshots_yields() {
    watchdog(|| {
        assert_yields(async || {
            let (sender, receiver) = oneshot::channel();
            sender.send(7).unwrap();
            assert_eq!(receiver.await, Ok(7));
        });
    });
}

#[test]
fn executor_nested_in_a_tokio_task_finishes() {
    each(ALL, |flavour| {
        let runtime = runtime();
        let task = runtime.spawn(async move {
            let channel = Ready::new(flavour);
            futures::executor::block_on(async {
                for _ in 0..crate::support::scaled(10_000) {
                    channel.receive(Receive::Plain).await;
                    channel.send(Transmit::Plain).await;
                }
            });
            // The budget is still spent, and a blocking call must not mind.
            let _receive = Task::parked(channel.1.recv());
            channel.0.send_blocking(7).unwrap();
        });
        runtime.block_on(task).unwrap();
    });
}

async fn yield_now() {
    let mut yielded = false;
    poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Runs the two in turn. The hog repeats `grab`, which undoes whatever woke the victim.
fn assert_gets_a_turn<T>(mut victim: Task<'_, T>, grab: impl AsyncFn()) {
    let mut hog = Task::new(async {
        loop {
            grab().await;
            yield_now().await;
        }
    });
    let served = (0..64).any(|_| {
        let _: Poll<()> = hog.poll_once();
        victim.is_woken() && victim.poll().is_ready()
    });
    assert!(served, "the waiter starved");
}

#[test]
fn parked_receive_is_not_starved_by_a_running_one() {
    each_pair(ALL, RECEIVES, RECEIVES, |flavour, victim, hog| {
        let (sender, receiver) = flavour.channel();
        assert_gets_a_turn(victim.parked(&receiver), async || {
            sender.try_send(7).unwrap();
            hog.future(&receiver).await;
        });
    });
}

#[test]
fn parked_send_is_not_starved_by_a_running_one() {
    each_pair(BOUNDED, TRANSMITS, TRANSMITS, |flavour, victim, hog| {
        let (sender, receiver) = flavour.full(|| 0);
        assert_gets_a_turn(victim.parked(&sender, 1), async || {
            receiver.try_recv().unwrap();
            hog.future(&sender, 2).await.unwrap();
        });
    });
}

/// Polls the woken tasks until none is, always in the same order, which favours the first.
fn run_in_order(tasks: &mut [Task<'_, ()>]) {
    while tasks.iter().any(Task::is_woken) {
        for task in tasks.iter_mut().filter(|task| task.is_woken()) {
            assert!(task.poll_once().is_pending());
        }
    }
}

#[test]
fn every_receiver_of_a_crowd_gets_a_turn() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let turns = [const { Cell::new(0) }; 3];
        let mut crowd = turns.each_ref().map(|turns| {
            Task::parked(async {
                while call.future(&receiver).await.is_some() {
                    turns.update(|turns| turns + 1);
                }
            })
        });
        for _ in 0..100 {
            sender.try_send(7).unwrap();
            run_in_order(&mut crowd);
        }
        assert!(turns.iter().all(|turns| turns.get() >= 5), "{turns:?}");
    });
}

#[test]
fn every_sender_of_a_crowd_gets_a_turn() {
    each_call(crate::flavour::LIMITED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let turns = [const { Cell::new(0) }; 3];
        let mut crowd = turns.each_ref().map(|turns| {
            Task::parked(async {
                while call.future(&sender, 7).await.is_ok() {
                    turns.update(|turns| turns + 1);
                }
            })
        });
        for _ in 0..100 {
            let mut receive = Task::new(receiver.recv());
            let early = receive.poll();
            run_in_order(&mut crowd);
            assert!(early.is_ready() || receive.woken().is_ok());
        }
        assert!(turns.iter().all(|turns| turns.get() >= 5), "{turns:?}");
    });
}

#[test]
fn starving_receive_that_is_dropped_does_not_starve_receives_that_are_polled_once() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut victim = call.parked(&receiver);
        for _ in 0..8 {
            sender.try_send(0).unwrap();
            assert_eq!(receiver.try_recv(), Ok(0));
            assert!(victim.poll().is_pending());
        }
        sender.try_send(7).unwrap();
        drop(victim);
        assert!((0..100).any(|_| Task::new(receiver.recv()).poll_once() == Poll::Ready(Ok(7))));
    });
}

#[test]
fn starving_receive_that_is_never_polled_holds_back_one_message_at_most() {
    each(&crate::flavour::BUFFERED[1..], |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut victim = Task::parked(receiver.recv());
        for _ in 0..2 {
            sender.try_send(0).unwrap();
            assert_eq!(crate::support::finish(receiver.recv()), Ok(0));
            assert!(victim.poll().is_pending());
        }
        sender.try_send(0).unwrap();
        for round in 0..100 {
            let mut receive = Task::parked(receiver.recv());
            sender.try_send(round + 1).unwrap();
            assert_eq!(receive.woken(), Ok(round));
        }
        assert_eq!(receiver.try_recv(), Ok(100));
    });
}

/// These measure the processor time of a thread, which a busy machine does not stretch.
#[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
mod processor_time {
    use super::*;
    use crate::processor::time_on_one_core;

    #[test]
    fn blocked_thread_sleeps() {
        const WAIT: Duration = Duration::from_millis(40);
        each(ALL, |flavour| {
            let (_sender, receiver) = flavour.channel::<usize>();
            let spent = time_on_one_core(|| assert!(receiver.recv_blocking_timeout(WAIT).is_err()));
            assert!(spent < WAIT / 4, "{spent:?}");
        });
    }

    #[test]
    fn ping_pong_on_one_core_does_not_spin_through_time_slices() {
        const TURNS: u32 = 100;
        each(ALL, |flavour| {
            let ((ping, pinged), (pong, ponged)) = (flavour.channel(), flavour.channel());
            let spent = time_on_one_core(|| {
                std::thread::spawn(move || {
                    pinged.iter().try_for_each(|ball| pong.send_blocking(ball))
                });
                for ball in 0..TURNS {
                    ping.send_blocking(ball).unwrap();
                    assert_eq!(ponged.recv_blocking(), Ok(ball));
                }
            });
            assert!(spent / TURNS < Duration::from_micros(500), "{:?} a turn", spent / TURNS);
        });
    }
}
