//! The same crowd of tasks on different executors.

use crate::calls::each;
use crate::flavour::{ALL, Flavour};
use futures::executor::LocalPool;
use futures::future::{BoxFuture, join_all};
use futures::task::SpawnExt;
use handover::channel::oneshot;

/// Starts clients and servers with `spawn`, and returns a future that checks every reply.
fn serve(flavour: Flavour, spawn: impl Fn(BoxFuture<'static, ()>)) -> impl Future<Output = ()> {
    let (requests, inbox) = flavour.channel::<(usize, oneshot::Sender<usize>)>();
    for inbox in vec![inbox; 4] {
        spawn(Box::pin(async move {
            while let Ok((number, reply)) = inbox.recv().await {
                reply.send(2 * number).unwrap();
            }
        }));
    }
    let totals = join_all(vec![requests; 40].into_iter().map(|requests| {
        let (report, total) = oneshot::channel();
        spawn(Box::pin(async move {
            let mut total = 0;
            for number in 1..=50 {
                let (reply, answer) = oneshot::channel();
                requests.send((number, reply)).await.unwrap();
                total += answer.await.unwrap();
            }
            report.send(total).unwrap();
        }));
        total
    }));
    async { assert_eq!(totals.await, [Ok(2550); 40]) }
}

#[test]
fn runs_on_the_local_pool_of_futures() {
    each(ALL, |flavour| {
        let mut pool = LocalPool::new();
        let spawner = pool.spawner();
        pool.run_until(serve(flavour, |task| spawner.spawn(task).unwrap()));
    });
}

#[test]
fn runs_on_the_threads_of_tokio() {
    each(ALL, |flavour| {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
        runtime.block_on(serve(flavour, |task| drop(runtime.spawn(task))));
    });
}
