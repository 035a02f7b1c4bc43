//! The calls that only some peers have: batches and oneshots.

use crate::ends::{Capacity, Ends, Handover, OURS};
use crate::support::Contender;
use crate::workloads::time_task;
use std::collections::VecDeque;
use tokio::runtime::Runtime;

pub const BATCH: u64 = 64;

/// One sender and one receiver, `BATCH` messages at a time.
pub fn batches(runtime: &Runtime, capacity: Capacity) -> Contender<'_> {
    Contender::new("batched", move |count| {
        time_task(runtime, count, async move {
            let (sender, receiver) = <Handover as Ends<u64>>::open(capacity);
            tokio::spawn(async move {
                let mut batch = VecDeque::new();
                for first in (0..count).step_by(BATCH as usize) {
                    batch.extend(first..first + BATCH);
                    sender.send_many(&mut batch).await.expect("the receiver is there");
                }
            });
            let (mut sum, mut batch) = (0, Vec::new());
            while receiver.recv_many(&mut batch, BATCH as usize).await.is_ok() {
                sum += batch.drain(..).sum::<u64>();
            }
            sum
        })
    })
}

/// Where a oneshot's reply comes from.
#[derive(Clone, Copy)]
pub enum Reply {
    /// It is sent before it is awaited.
    Ready,
    /// A task is spawned to send it.
    Spawned,
    /// A server task gets the sender through a channel, the same one for both contenders.
    Served,
}

impl Reply {
    pub const ALL: [(&str, Self); 3] =
        [("ready", Self::Ready), ("spawned", Self::Spawned), ("served", Self::Served)];
}

/// Ours, then tokio's.
pub fn oneshots(runtime: &Runtime, reply: Reply) -> Vec<Contender<'_>> {
    macro_rules! contender {
        ($name:expr, $($module:ident)::+) => {
            Contender::new($name, move |count| {
                time_task(runtime, count, async move {
                    use $($module)::+::{Sender, channel};
                    let (requests, inbox) = handover::channel::bounded::<(u64, Sender<u64>)>(16);
                    tokio::spawn(async move {
                        while let Ok((number, sender)) = inbox.recv().await {
                            assert!(sender.send(number).is_ok());
                        }
                    });
                    let mut sum = 0;
                    for number in 0..count {
                        let (sender, receiver) = std::hint::black_box(channel());
                        match reply {
                            Reply::Ready => assert!(sender.send(number).is_ok()),
                            Reply::Spawned => drop(tokio::spawn(async move { sender.send(number).is_ok() })),
                            Reply::Served => assert!(requests.send((number, sender)).await.is_ok()),
                        }
                        sum += receiver.await.expect("a reply");
                    }
                    sum
                })
            })
        };
    }
    vec![contender!(OURS, handover::channel::oneshot), contender!("tokio", tokio::sync::oneshot)]
}
