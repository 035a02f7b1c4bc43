//! The user's code inside ours: every place where it can run, with code there that panics and code
//! that calls back in. `docs/guarantees.md` lists the places.

#![cfg(not(loom))]

#[path = "../properties/calls.rs"]
#[allow(dead_code, reason = "the scripts here use a part of it")]
mod calls;
#[path = "../subjects/mod.rs"]
mod subjects;
#[path = "../support/mod.rs"]
mod support;

// Miri does not pass crossbeam-epoch.
#[cfg(not(miri))]
mod garbage;
mod iterators;
mod oneshot;
mod pool;
mod scripts;
// This and `work` test safe code, which is slow to build for each sanitizer and emulator.
#[cfg(all(feature = "tokio", not(any(miri, handover_slow))))]
mod subscribers;
mod wakers;
#[cfg(all(feature = "tokio", not(any(miri, handover_slow))))]
mod work;

use handover::pool::JobPool;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::Waker;
use subjects::{Plain, Subject};
use support::{Touch, explode, spy};

const PLAIN: [Plain; 7] = [
    Plain::MsQueue,
    Plain::SegQueue,
    Plain::ArrayQueue(2),
    Plain::TreiberStack,
    Plain::EliminationStack,
    Plain::ArrayStack(2),
    Plain::Bag(2),
];

/// One of every kind of thing that can be waited on.
fn subjects() -> impl Iterator<Item = Subject> {
    let channels = [Some(0), Some(1), Some(2), None].map(Subject::Channel);
    let queues = [Some(2), None].map(Subject::BlockingQueue);
    let large = (!cfg!(miri)).then_some(Subject::LargeChannel(2));
    (channels.into_iter().chain(large).chain(queues))
        .chain([Subject::DualQueue])
        .chain(PLAIN.map(Subject::Awaitable))
}

fn pool(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).build().unwrap()
}

/// A waker that panics the first time that `touch` is done to it.
fn exploding_on(touch: Touch) -> Waker {
    let armed = Arc::new(AtomicBool::new(true));
    spy(move |done| {
        if done == touch && armed.swap(false, SeqCst) {
            explode();
        }
    })
}
