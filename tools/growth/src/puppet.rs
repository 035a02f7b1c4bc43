//! An actor that does whatever a case needs.

use handover::actor::{self, Actor, Addr, Context, Handler, Terminated};
use std::pin::Pin;
use std::time::{Duration, Instant};

pub const HOUR: Duration = Duration::from_secs(3600);

/// Counts its pings and notices.
#[derive(Default)]
pub struct Puppet(usize);

impl Actor for Puppet {}

/// Is counted, and gets the count.
#[derive(Clone)]
pub struct Ping;

impl Handler<Ping> for Puppet {
    type Reply = usize;
    async fn handle(&mut self, _: Ping, _: &mut Context<Self>) -> usize {
        self.0 += 1;
        self.0
    }
}

impl Handler<Terminated> for Puppet {
    type Reply = ();
    async fn handle(&mut self, _: Terminated, _: &mut Context<Self>) {
        self.0 += 1;
    }
}

/// Runs a closure as a handler.
pub struct Run<F>(F);

pub fn run<R, F: FnOnce(&mut Context<Puppet>) -> R>(code: F) -> Run<F> {
    Run(code)
}

impl<R: Send + 'static, F: FnOnce(&mut Context<Self>) -> R + Send> Handler<Run<F>> for Puppet {
    type Reply = R;
    async fn handle(&mut self, code: Run<F>, context: &mut Context<Self>) -> R {
        code.0(context)
    }
}

/// Awaits a future as a handler.
pub struct Await(Pin<Box<dyn Future<Output = ()> + Send>>);

pub fn awaiting(future: impl Future + Send + 'static) -> Await {
    Await(Box::pin(async { drop(future.await) }))
}

impl Handler<Await> for Puppet {
    type Reply = ();
    async fn handle(&mut self, future: Await, _: &mut Context<Self>) {
        future.0.await;
    }
}

pub fn puppet() -> Addr<Puppet> {
    actor::builder().unbounded_mailbox().spawn(Puppet::default())
}

pub fn crowd(size: usize) -> Vec<Addr<Puppet>> {
    (0..size).map(|_| puppet()).collect()
}

/// Returns once every other task is waiting.
pub async fn settle() {
    tokio::time::sleep(Duration::from_millis(1)).await;
}

/// How long `work` takes, with all that it sets off.
pub async fn time(work: impl Future) -> Duration {
    settle().await;
    let start = Instant::now();
    work.await;
    settle().await;
    start.elapsed()
}
