//! Many watches, timers, streams and tasks.

use crate::puppet::*;
use handover::actor::{Addr, SourceId, Supervisor};
use handover::channel::unbounded;
use std::time::Duration;
use tokio::time::sleep;

/// Each operation is a watch, a restart of the watched actor, and a notice.
pub async fn watch_one(size: usize) -> Duration {
    let root = Supervisor::builder().restart_limit(usize::MAX, HOUR);
    let root = root.backoff(Duration::ZERO, Duration::ZERO).spawn();
    let (watched, watchers) = (root.spawn(Puppet::default), crowd(size));
    time(async {
        for watcher in &watchers {
            let other = watched.clone();
            watcher.ask(run(move |context| context.watch(&other))).await.unwrap();
            watched.ask(run(|context| context.stop())).await.unwrap();
        }
        watched.stop();
        settle().await;
        assert_eq!(watchers[0].ask(Ping).await.unwrap(), 2);
    })
    .await
}

/// Times `work`, and checks that it has brought `size` messages to `address`.
async fn time_messages(address: &Addr<Puppet>, size: usize, work: impl Future) -> Duration {
    let took = time(work).await;
    assert_eq!(address.ask(Ping).await.unwrap(), size + 1);
    took
}

pub async fn watch_all(size: usize) -> Duration {
    let (watcher, watched) = (puppet(), crowd(size));
    let watch = run(move |context| watched.iter().for_each(|other| _ = context.watch(other)));
    time_messages(&watcher, size, watcher.ask(watch)).await
}

async fn set_timers(address: &Addr<Puppet>, size: usize) -> Vec<SourceId> {
    let delay = |number| HOUR + Duration::from_millis(number as u64 * 7919 % 101);
    let set = run(move |context| (0..size).map(|it| context.tell_after(delay(it), Ping)).collect());
    address.ask(set).await.unwrap()
}

pub async fn reset_timers(size: usize) -> Duration {
    let address = puppet();
    let timers = set_timers(&address, size).await;
    time(async {
        for id in timers {
            let reset = run(move |context| (context.cancel(id), context.tell_after(HOUR, Ping)));
            assert!(address.ask(reset).await.unwrap().0);
        }
    })
    .await
}

pub async fn fire_timers(size: usize) -> Duration {
    let address = puppet();
    set_timers(&address, size).await;
    time_messages(&address, size, sleep(2 * HOUR)).await
}

pub async fn wake_streams(size: usize) -> Duration {
    let address = puppet();
    let attach = run(move |context| {
        let attached = (0..size).map(|_| unbounded()).map(|(to, from)| (to, context.attach(from)));
        attached.collect::<Vec<_>>()
    });
    let senders = address.ask(attach).await.unwrap();
    time_messages(&address, size, async {
        for (sender, _) in &senders {
            sender.try_send(Ping).unwrap();
            tokio::task::yield_now().await;
        }
    })
    .await
}

pub async fn drain_tasks(size: usize) -> Duration {
    let address = puppet();
    time(async {
        let work = || async { (sleep(HOUR).await, Ping).1 };
        let spawn = run(move |context| (0..size).for_each(|_| _ = context.pipe_to_self(work())));
        address.ask(spawn).await.unwrap();
        address.stop();
        address.stopped().await;
    })
    .await
}
