//! What tokio does not have: timed receives, and the lossless broadcast.

use crate::support::{Task, finish, watchdog};
use handover::sync::broadcast::error::{RecvTimeoutError as Broadcast, TrySendError};
use handover::sync::mpsc::error::RecvTimeoutError::{Closed, Timeout};
use handover::sync::{broadcast, mpsc, oneshot, watch};
use std::thread;
use std::time::Duration;

const BRIEF: Duration = Duration::from_millis(2);

#[test]
fn blocking_receives_time_out_and_can_then_be_woken() {
    watchdog(|| {
        let ((queue, mut queued), (reply, mut answer)) = (mpsc::channel(1), oneshot::channel());
        let ((events, mut event), (settings, mut setting)) =
            (broadcast::channel(1), watch::channel(0));
        assert_eq!(queued.blocking_recv_timeout(BRIEF), Err(Timeout));
        assert_eq!(answer.blocking_recv_timeout(BRIEF), Err(Timeout));
        assert_eq!(event.blocking_recv_timeout(BRIEF), Err(Broadcast::Timeout));
        assert_eq!(setting.blocking_changed_timeout(BRIEF), Err(Timeout));
        thread::spawn(move || (queue.try_send(1), reply.send(2), events.send(3), settings.send(4)));
        assert_eq!(
            [(); 2].map(|()| queued.blocking_recv_timeout(Duration::MAX)),
            [Ok(1), Err(Closed)]
        );
        assert_eq!(
            [(); 2].map(|()| answer.blocking_recv_timeout(Duration::MAX)),
            [Ok(2), Err(Closed)]
        );
        let outcomes = [(); 2].map(|()| event.blocking_recv_timeout(Duration::MAX));
        assert_eq!(outcomes, [Ok(3), Err(Broadcast::Closed)]);
        let outcomes = [(); 2].map(|()| setting.blocking_changed_timeout(Duration::MAX));
        assert_eq!(outcomes, [Ok(()), Err(Closed)]);
    });
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn async_receives_time_out_on_the_runtimes_clock() {
    let ((queue, mut queued), (reply, mut answer)) =
        (mpsc::unbounded_channel(), oneshot::channel());
    let ((events, mut event), (settings, mut setting)) = (broadcast::channel(1), watch::channel(0));
    let start = tokio::time::Instant::now();
    assert_eq!(queued.recv_timeout(BRIEF).await, Err(Timeout));
    assert_eq!(answer.recv_timeout(BRIEF).await, Err(Timeout));
    assert_eq!(event.recv_timeout(BRIEF).await, Err(Broadcast::Timeout));
    assert_eq!(setting.changed_timeout(BRIEF).await, Err(Timeout));
    assert_eq!(start.elapsed(), 4 * BRIEF);
    tokio::spawn(async move { (reply.send(2), events.send(3), events.send(4), settings.send(5)) });
    assert_eq!(answer.recv_timeout(Duration::MAX).await, Ok(2));
    assert_eq!(event.recv_timeout(Duration::MAX).await, Err(Broadcast::Lagged(1)));
    assert_eq!(setting.changed_timeout(Duration::MAX).await, Ok(()));
    // A spent budget is no timeout.
    for number in 0..300 {
        queue.send(number).unwrap();
        assert_eq!(queued.recv_timeout(Duration::ZERO).await, Ok(number));
    }
}

#[test]
fn a_lossless_send_waits_for_the_slowest_receiver() {
    let (sender, mut quick) = broadcast::lossless(2);
    let mut slow = sender.subscribe();
    assert!((0..2).all(|number| sender.try_send(number) == Ok(2)));
    let mut send = Task::parked(sender.send(2));
    assert_eq!((quick.try_recv(), quick.try_recv(), send.is_woken()), (Ok(0), Ok(1), false));
    assert_eq!(slow.try_recv(), Ok(0));
    assert_eq!(send.woken().unwrap(), 2);
    assert_eq!(sender.try_send(3), Err(TrySendError::Full(3)));
    assert_eq!((slow.try_recv(), slow.try_recv(), quick.try_recv()), (Ok(1), Ok(2), Ok(2)));
}

#[test]
fn a_receiver_that_leaves_frees_or_fails_the_lossless_sends() {
    let (sender, slow) = broadcast::lossless(1);
    let mut quick = sender.subscribe();
    finish(sender.send(0)).unwrap();
    let [mut first, mut second] = [1, 2].map(|number| Task::parked(sender.send(number)));
    assert_eq!(quick.try_recv(), Ok(0));
    drop(slow);
    assert_eq!(first.woken().unwrap(), 1);
    assert!(second.poll().is_pending());
    drop(quick);
    assert_eq!(second.woken().unwrap_err().0, 2);
    assert_eq!(sender.try_send(3), Err(TrySendError::Closed(3)));
}

#[test]
fn a_dropped_lossless_send_passes_its_wake_up_on() {
    let (sender, mut receiver) = broadcast::lossless(1);
    sender.try_send(0).unwrap();
    let [first, mut second] = [1, 2].map(|number| Task::parked(sender.send(number)));
    assert_eq!(receiver.try_recv(), Ok(0));
    drop(first);
    second.woken().unwrap();
    assert_eq!(receiver.try_recv(), Ok(2));
}

#[test]
fn a_waiting_lossless_send_is_overtaken_twice_at_most() {
    let (sender, mut receiver) = broadcast::lossless(1);
    sender.try_send("first").unwrap();
    let mut send = Task::parked(sender.send("patient"));
    let overtakings = (0..9).take_while(|_| {
        receiver.try_recv().unwrap();
        let _ = sender.try_send("pushy");
        send.poll().is_pending()
    });
    assert!(overtakings.count() <= 2);
    assert_eq!(receiver.try_recv(), Ok("patient"));
}
