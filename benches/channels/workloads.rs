//! The programs that are raced. Each checks the sum of what arrived against what was sent.

use crate::ends::{Capacity, Ends, ForTasks, ForThreads, Message};
use crate::support::{Contender, work};
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};
use tokio::runtime::Runtime;

/// Senders and receivers on one channel.
#[derive(Clone, Copy)]
pub struct Flow {
    pub senders: u64,
    pub receivers: u64,
    pub capacity: Capacity,
    /// Steps of work before each send and after each receive.
    pub work: u32,
}

impl Flow {
    /// A sender's share of the numbers below `count`.
    fn numbers(self, sender: u64, count: u64) -> std::ops::Range<u64> {
        sender * (count / self.senders)..(sender + 1) * (count / self.senders)
    }

    fn open<T, P: Ends<T>>(self) -> (Vec<P::Sender>, Vec<P::Receiver>) {
        let (sender, receiver) = P::open(self.capacity);
        let mut receivers: Vec<_> = (1..self.receivers).map(|_| P::share(&receiver)).collect();
        receivers.push(receiver);
        (vec![sender; self.senders as usize], receivers)
    }

    #[inline]
    fn work(self) {
        if self.work > 0 {
            work(self.work);
        }
    }
}

/// The sum of the numbers below `count`.
pub fn checksum(count: u64) -> u64 {
    count * (count - 1) / 2
}

/// Times `program`, which returns the sum of the `count` numbers it received, as a task on a worker.
pub fn time_task(
    runtime: &Runtime,
    count: u64,
    program: impl Future<Output = u64> + Send + 'static,
) -> Duration {
    let timed = runtime.spawn(async {
        let start = Instant::now();
        (program.await, start.elapsed())
    });
    let (sum, took) = runtime.block_on(timed).expect("the workload finishes");
    assert_eq!(sum, checksum(count), "messages were lost or repeated");
    took
}

/// A contender that runs `program(count)` on `runtime`, if `P` can.
pub fn on_tasks<'a, T, P: Ends<T>, F: Future<Output = u64> + Send + 'static>(
    runtime: &'a Runtime,
    (capacity, receivers): (Capacity, u64),
    program: impl Fn(u64) -> F + 'a,
) -> Option<Contender<'a>> {
    P::supports(capacity, receivers)
        .then(|| Contender::new(P::NAME, move |count| time_task(runtime, count, program(count))))
}

pub async fn total(tasks: Vec<tokio::task::JoinHandle<u64>>) -> u64 {
    let mut sum = 0;
    for task in tasks {
        sum += task.await.expect("the task finishes");
    }
    sum
}

pub fn task_flow<T: Message, P: ForTasks<T>>(
    runtime: &Runtime,
    flow: Flow,
) -> Option<Contender<'_>> {
    on_tasks::<T, P, _>(runtime, (flow.capacity, flow.receivers), move |count| async move {
        let (senders, receivers) = flow.open::<T, P>();
        let mut tasks = Vec::new();
        for mut receiver in receivers {
            tasks.push(tokio::spawn(async move {
                let mut sum = 0;
                while let Some(message) = P::recv(&mut receiver).await {
                    sum += message.number();
                    flow.work();
                }
                sum
            }));
        }
        for (index, mut sender) in (0..).zip(senders) {
            tasks.push(tokio::spawn(async move {
                for number in flow.numbers(index, count) {
                    flow.work();
                    assert!(P::send(&mut sender, T::new(number)).await);
                }
                0
            }));
        }
        total(tasks).await
    })
}

pub fn thread_flow<T: Message, P: ForThreads<T>>(flow: Flow) -> Option<Contender<'static>> {
    let run = move |count| {
        let (senders, receivers) = flow.open::<T, P>();
        let mut jobs: Vec<Job> = Vec::new();
        for mut receiver in receivers {
            jobs.push(Box::new(move || {
                let mut sum = 0;
                while let Some(message) = P::recv(&mut receiver) {
                    sum += message.number();
                    flow.work();
                }
                sum
            }));
        }
        for (index, sender) in (0..).zip(senders) {
            jobs.push(Box::new(move || {
                for number in flow.numbers(index, count) {
                    flow.work();
                    assert!(P::send(&sender, T::new(number)));
                }
                0
            }));
        }
        time_threads(count, jobs)
    };
    P::supports(flow.capacity, flow.receivers).then(|| Contender::new(P::NAME, run))
}

type Job = Box<dyn FnOnce() -> u64 + Send>;

/// Runs each job on a thread, timed from the first start to the last finish.
fn time_threads(count: u64, jobs: Vec<Job>) -> Duration {
    let line = Barrier::new(jobs.len());
    let runs: Vec<(Instant, u64, Instant)> = thread::scope(|scope| {
        let spawn = |job: Job| {
            scope.spawn(|| {
                line.wait();
                (Instant::now(), job(), Instant::now())
            })
        };
        let threads: Vec<_> = jobs.into_iter().map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().expect("the thread finishes")).collect()
    });
    assert_eq!(
        runs.iter().map(|run| run.1).sum::<u64>(),
        checksum(count),
        "messages were lost or repeated"
    );
    let (start, end) = (runs.iter().map(|run| run.0).min(), runs.iter().map(|run| run.2).max());
    end.zip(start).map(|(end, start)| end - start).expect("there are jobs")
}

/// `pairs` of tasks, each bouncing one message back and forth. An operation is a round trip.
pub fn task_ping_pong<P: ForTasks<u64>>(
    runtime: &Runtime,
    capacity: Capacity,
    pairs: u64,
) -> Option<Contender<'_>> {
    on_tasks::<u64, P, _>(runtime, (capacity, 1), move |count| async move {
        let mut tasks = Vec::new();
        for pair in 0..pairs {
            let ((mut ping, mut pinged), (mut pong, mut ponged)) =
                (P::open(capacity), P::open(capacity));
            tokio::spawn(async move {
                while let Some(number) = P::recv(&mut pinged).await {
                    assert!(P::send(&mut pong, number).await);
                }
            });
            tasks.push(tokio::spawn(async move {
                let mut sum = 0;
                for number in pair * (count / pairs)..(pair + 1) * (count / pairs) {
                    assert!(P::send(&mut ping, number).await);
                    sum += P::recv(&mut ponged).await.expect("an echo");
                }
                sum
            }));
        }
        total(tasks).await
    })
}

pub fn thread_ping_pong<P: ForThreads<u64>>(capacity: Capacity) -> Option<Contender<'static>> {
    let run = move |count| {
        let ((ping, mut pinged), (pong, mut ponged)) = (P::open(capacity), P::open(capacity));
        let echo = move || {
            while let Some(number) = P::recv(&mut pinged) {
                assert!(P::send(&pong, number));
            }
            0
        };
        let serve = move || {
            let round_trip = |number| {
                assert!(P::send(&ping, number));
                P::recv(&mut ponged).expect("an echo")
            };
            (0..count).map(round_trip).sum()
        };
        time_threads(count, vec![Box::new(echo), Box::new(serve)])
    };
    P::supports(capacity, 1).then(|| Contender::new(P::NAME, run))
}

/// A channel for each request: made, given a task that sends four messages, drained and dropped.
pub fn task_short_lived<P: ForTasks<u64>>(
    runtime: &Runtime,
    capacity: Capacity,
) -> Option<Contender<'_>> {
    on_tasks::<u64, P, _>(runtime, (capacity, 1), move |count| async move {
        let mut sum = 0;
        for request in 0..count {
            let (mut sender, mut receiver) = P::open(capacity);
            tokio::spawn(async move {
                for part in [request, 0, 0, 0] {
                    assert!(P::send(&mut sender, part).await);
                }
            });
            while let Some(part) = P::recv(&mut receiver).await {
                sum += part;
            }
        }
        sum
    })
}
