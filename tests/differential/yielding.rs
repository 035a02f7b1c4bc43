//! A spent budget leads to a real yield, and nothing else does.

use crate::either::{ENDLESS, MAKERS, Maker, Receiver};
use crate::support::{Task, watchdog};
use crate::{PLACES, Place};
use futures::future::select_all;
use futures::{FutureExt, StreamExt};
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use tokio::task::coop::unconstrained;
use tokio::task::yield_now;

const BACKLOG: usize = 5000;

/// Runs `test` for each maker in each place.
fn everywhere<F: Future<Output = ()> + Send + 'static>(test: fn(Maker) -> F) {
    watchdog(move || {
        for (maker, place) in MAKERS.into_iter().flat_map(|it| PLACES.map(|place| (it, place))) {
            println!("{maker:?} in {place:?}");
            place.run(test(maker));
        }
    });
}

/// A loop that is always ready.
#[derive(Clone, Copy, Debug)]
enum Busy {
    Receiving,
    Sending,
    Selecting,
    Timing,
    Streaming,
    Unordered,
}

impl Busy {
    const ALL: [Self; 6] = [
        Self::Receiving,
        Self::Sending,
        Self::Selecting,
        Self::Timing,
        Self::Streaming,
        Self::Unordered,
    ];

    /// Calls `each` after each of [`BACKLOG`] messages.
    async fn run(self, maker: Maker, mut each: impl FnMut()) {
        let ((sender, mut busy), (_open, mut idle)) = (maker.backlog(BACKLOG), maker.channel(1));
        if let Self::Unordered = self {
            let work = busy.take(BACKLOG).map(std::future::ready).buffer_unordered(16);
            return work.map(|_| each()).collect().await;
        }
        for _ in 0..BACKLOG {
            assert!(match self {
                Self::Sending => sender.send(0).await,
                Self::Selecting => tokio::select! {
                    biased;
                    _ = idle.recv() => false,
                    message = busy.recv() => message.is_some(),
                },
                Self::Timing =>
                    tokio::time::timeout(Duration::from_secs(9), busy.recv()).await.is_ok(),
                Self::Streaming => busy.next().await.is_some(),
                Self::Receiving | Self::Unordered => busy.recv().await.is_some(),
            });
            each();
        }
    }
}

/// The most messages that pass while a socket is readable and its task has not run. Timers fire in
/// the same turn of the driver.
async fn longest_hold_up(maker: Maker, busy: Busy) -> usize {
    let (mut writer, reader) = UnixStream::pair().unwrap();
    reader.set_nonblocking(true).unwrap();
    let reader = tokio::net::UnixStream::from_std(reader).unwrap();
    let served = Arc::new(AtomicBool::new(true));
    let flag = Arc::clone(&served);
    tokio::spawn(async move {
        while reader.readable().await.is_ok() {
            match reader.try_read(&mut [0]) {
                Ok(0) => break,
                Ok(_) => flag.store(true, SeqCst),
                Err(_) => {}
            }
        }
    });
    let (mut waited, mut longest) = (0, 0);
    let each = || {
        waited += 1;
        longest = waited.max(longest);
        if served.swap(false, SeqCst) {
            writer.write_all(&[7]).unwrap();
            waited = 0;
        }
    };
    busy.run(maker, each).await;
    longest
}

#[test]
fn ready_socket_waits_at_most_twice_as_long_as_beside_tokio() {
    watchdog(|| {
        for (busy, place) in Busy::ALL.into_iter().flat_map(|it| PLACES.map(|place| (it, place))) {
            let [ours, theirs] = MAKERS.map(|maker| place.run(longest_hold_up(maker, busy)));
            assert!(ours <= 2 * theirs, "{busy:?} in {place:?}: {ours} against {theirs}");
        }
    });
}

#[test]
fn timeout_fires_round_a_loop_that_is_always_ready() {
    everywhere(|maker| async move {
        for busy in Busy::ALL {
            let mut count = 0;
            let each = || {
                if count == 0 {
                    // Its first poll moves the clock, and the rest only yields.
                    tokio::time::advance(Duration::from_millis(30)).now_or_never();
                }
                count += 1;
            };
            let work = tokio::time::timeout(Duration::from_millis(20), busy.run(maker, each));
            assert!(work.await.is_err() && count <= 512, "{busy:?} went on for {count}");
        }
    });
}

/// Takes messages until a `biased` select finds none, with `idle` channels ahead of the busy one.
async fn drain_before_stopping(maker: Maker, idle: usize) {
    let (_open, mut busy) = maker.backlog(BACKLOG);
    let (_open, mut idle): (Vec<_>, Vec<Receiver>) = (0..idle).map(|_| maker.channel(1)).unzip();
    let mut count = 0;
    loop {
        let receives = idle.iter_mut().chain([&mut busy]).map(|it| Box::pin(it.recv()));
        tokio::select! {
            biased;
            _ = select_all(receives) => count += 1,
            () = std::future::ready(()) => break,
        }
        yield_now().await;
    }
    assert_eq!(count, BACKLOG);
}

#[test]
fn receive_that_can_finish_does_while_the_budget_lasts() {
    everywhere(|maker| drain_before_stopping(maker, 0));
    everywhere(|maker| drain_before_stopping(maker, 8));
}

#[test]
fn unconstrained_lifts_the_budget() {
    everywhere(|maker| async move {
        let (sender, mut receiver) = maker.channel(ENDLESS);
        for message in 0..BACKLOG {
            assert_eq!(unconstrained(sender.send(message)).now_or_never(), Some(true));
            assert_eq!(unconstrained(receiver.recv()).now_or_never(), Some(Some(message)));
        }
    });
}

#[test]
fn empty_receive_neither_wakes_itself_nor_spends_budget() {
    everywhere(|maker| async move {
        let (_open, mut receiver) = maker.channel(1);
        for _ in 0..1000 {
            let mut receive = Task::new(receiver.recv());
            assert!(receive.poll_once().is_pending() && !receive.is_woken());
        }
        assert!(tokio::task::coop::has_budget_remaining());
    });
}

/// tokio's own channel hangs here. The stream is refused on tokio first, and its memory of that must
/// not make it trust the nested executor.
#[test]
fn stream_moves_between_tokio_and_a_nested_executor() {
    watchdog(|| {
        Place::Task.run(async {
            let (_open, mut stream) = Maker::Ours.backlog(4 * BACKLOG);
            for stint in 120..140 {
                assert_eq!(stream.by_ref().take(stint).count().await, stint);
                let nested = stream.by_ref().take(300).count();
                assert_eq!(futures::executor::block_on(nested), 300);
            }
        });
    });
}
