//! Running one plan to its end.

use crate::consumer::consume;
use crate::exchange::swap;
use crate::ledger::{self, Tally};
use crate::plan::{MOST_MESSAGES, Plan, Role, Round};
use crate::producer::produce;
use crate::rounds::ROUNDS;
use crate::scripts::Totals;
use crate::support::Rng;
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::BoxFuture;
use handover::exchanger::Exchanger;
use std::sync::Arc;
use std::thread;
use tokio::runtime::{Builder, Runtime};

/// It has several threads even on one core, so that tasks are preempted inside their calls.
pub fn runtime() -> Runtime {
    let threads = thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 4));
    let runtime = Builder::new_multi_thread().worker_threads(threads).enable_time().build();
    runtime.expect("a tokio runtime")
}

pub fn run(round: &Round, runtime: &Runtime) -> Tally {
    match *round {
        Round::Messages(ref plan) => pass_messages(plan, runtime),
        Round::Sync { kind, seed, count } => {
            let received = ROUNDS[kind](&mut Rng::new(seed), count) as u64;
            Tally { rounds: 1, received, ..Tally::default() }
        }
        Round::Work { script, seed, longest } => {
            let Totals { done, refused, reported, cancelled, panics } =
                runtime.block_on(script.run(seed, longest));
            Tally {
                rounds: 1,
                received: done,
                returned: refused,
                cancelled,
                abandoned: reported,
                panics,
            }
        }
    }
}

fn pass_messages(plan: &Plan, runtime: &Runtime) -> Tally {
    let (mut threads, mut tasks) = (Vec::new(), Vec::new());
    for (role, work) in workers(plan) {
        match role.is_thread {
            true => threads.push(thread::spawn(|| block_on(work))),
            false => tasks.push(runtime.spawn(work)),
        }
    }
    let threads = threads.into_iter().map(|thread| thread.join().is_err());
    let tasks = tasks.into_iter().map(|task| block_on(task).is_err());
    let panics = threads.chain(tasks).filter(|&panicked| panicked).count() as u64;
    Tally { panics, ..ledger::audit(plan) }
}

/// The workers own every handle, so the subject ends with the last of them.
fn workers(plan: &Plan) -> Vec<(Role, BoxFuture<'static, ()>)> {
    let producers = plan.producers.iter().copied().zip((0..).step_by(MOST_MESSAGES));
    let Some(subject) = plan.subject else {
        let exchanger = Arc::new(Exchanger::new());
        let party = |(role, first)| (role, swap(role, first, Arc::clone(&exchanger)).boxed());
        return producers.map(party).collect();
    };
    let (tx, rx) = subject.open();
    let producer = |(role, first)| (role, produce(role, first, tx.clone()).boxed());
    let consumer = |&role| (role, consume(role, subject.order(), rx.clone()).boxed());
    producers.map(producer).chain(plan.consumers.iter().map(consumer)).collect()
}
