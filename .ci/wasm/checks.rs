//! The async calls on a target with no threads and no clock, where reaching for either traps.

use futures::executor::LocalPool;
use futures::future::{LocalBoxFuture, join, join_all};
use futures::task::LocalSpawnExt;
use futures::{FutureExt, SinkExt, StreamExt};
use handover::awaitable::{AsyncQueue, AsyncStack};
use handover::channel::{self, Receiver, Sender, oneshot};
use handover::exchanger::Exchanger;
use handover::queue::{BlockingQueue, DualQueue};
use handover::stack::EliminationStack;
use handover::sync::{broadcast, mpsc, watch};
use handover::tree::{Bag, CombiningCounter, DiffractingCounter};
use std::collections::VecDeque;

/// Enough for a waiter to spin, to yield and to be overtaken, and for garbage to be collected.
const MESSAGES: u32 = 5000;
const SUM: u32 = MESSAGES * (MESSAGES - 1) / 2;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// Only reads, and traps outside the module's memory.
    safe fn print(start: *const u8, length: usize);
}

fn say(line: &str) {
    print(line.as_ptr(), line.len());
}

fn main() {
    std::panic::set_hook(Box::new(|panic| say(&panic.to_string())));
    for capacity in [Some(0), Some(1), Some(64), Some(100_000), None] {
        let open = move || capacity.map_or_else(channel::unbounded, channel::bounded);
        check(&format!("every call at capacity {capacity:?}"), || every_call(open()).boxed_local());
        check(&format!("cancelling at capacity {capacity:?}"), || cancelling(open()).boxed_local());
    }
    check("oneshot", || replies().boxed_local());
    check("sync", || drop_in().boxed_local());
    check("structures", || structures().boxed_local());
}

fn check(name: &str, make: impl Fn() -> LocalBoxFuture<'static, ()>) {
    let mut pool = LocalPool::new();
    pool.spawner().spawn_local(make()).unwrap();
    assert!(pool.try_run_one(), "{name}: stalled");
    #[cfg(feature = "tokio")]
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(make());
    say(&format!("{name} ... ok"));
}

async fn every_call((sender, receiver): (Sender<u32>, Receiver<u32>)) {
    let send = async |call: u32, sender: Sender<u32>| {
        let mut sink = sender.clone().into_sink();
        for message in 0..MESSAGES {
            match call {
                0 => sender.send(message).await.unwrap(),
                1 => sender.reserve().await.unwrap().send(message).unwrap(),
                2 => sender.send_many(&mut VecDeque::from([message, 0])).await.unwrap(),
                _ => sink.send(message).await.unwrap(),
            }
        }
    };
    let receive = async |call: u32, mut receiver: Receiver<u32>| {
        let mut got = Vec::new();
        while match call {
            0 => receiver.recv().await.map(|message| got.push(message)).is_ok(),
            1 => receiver.recv_many(&mut got, 8).await.is_ok(),
            _ => receiver.next().await.map(|message| got.push(message)).is_some(),
        } {}
        got.into_iter().sum::<u32>()
    };
    let sends = join_all((0..4).map(move |call| send(call, sender.clone())));
    let receives = join_all((0..3).map(move |call| receive(call, receiver.clone())));
    assert_eq!(join(sends, receives).await.1.into_iter().sum::<u32>(), 4 * SUM);
}

async fn cancelling((sender, receiver): (Sender<u32>, Receiver<u32>)) {
    for message in 0..MESSAGES {
        let mut woken = receiver.recv();
        assert!((&mut woken).now_or_never().is_none());
        sender.try_send(message).unwrap();
        drop(woken);
        assert_eq!(receiver.recv().await, Ok(message));
    }
    join(sender.closed(), async { drop(receiver) }).await;
    assert_eq!(sender.send(7).await.unwrap_err().0, 7);
}

async fn replies() {
    for message in 0..MESSAGES {
        let (sender, receiver) = oneshot::channel();
        assert_eq!(join(receiver, async { sender.send(message) }).await.0, Ok(message));
    }
    let (mut sender, receiver) = oneshot::channel::<u32>();
    join(sender.closed(), async { drop(receiver) }).await;
}

async fn structures() {
    let (queue, stack) = (AsyncQueue::default(), AsyncStack::default());
    let (blocking, dual, exchanger) =
        (BlockingQueue::bounded(1), DualQueue::new(), Exchanger::new());
    let (elimination, bag) = (EliminationStack::new(), Bag::new());
    let (combining, diffracting) = (CombiningCounter::new(2), DiffractingCounter::new(2));
    for value in 0..MESSAGES {
        assert_eq!(join(queue.pop(), queue.push(value)).await.0, Ok(value));
        assert_eq!(join(stack.pop(), stack.push(value)).await.0, Ok(value));
        assert_eq!(join(blocking.take(), blocking.put(value)).await.0, Ok(value));
        assert_eq!(join(dual.take(), dual.put(value)).await.0, Ok(value));
        assert_eq!(join(exchanger.exchange(0), exchanger.exchange(value)).await, (value, 0));
        elimination.push(value);
        bag.push(value);
        assert_eq!((elimination.pop(), bag.pop()), (Some(value), Some(value)));
        assert_eq!([combining.fetch_add(1), diffracting.fetch_increment()], [u64::from(value); 2]);
    }
}

/// Messages go through an mpsc, a lossless broadcast and a watch in turn.
async fn drop_in() {
    let ((queue, mut queued), (events, mut event)) = (mpsc::channel(1), broadcast::lossless(2));
    let (sums, mut sum) = watch::channel(0);
    let send = async move {
        for message in 0..MESSAGES {
            queue.send(message).await.unwrap();
        }
    };
    let forward = async move {
        while let Some(message) = queued.recv().await {
            events.send(message).await.unwrap();
        }
    };
    let add = async move {
        while let Ok(message) = event.recv().await {
            sums.send_modify(|sum| *sum += message);
        }
    };
    let (_, reached) = join(join(send, forward), join(add, sum.wait_for(|&sum| sum == SUM))).await;
    assert!(reached.1.is_ok());
}
