//! The same loops on `handover::nats`.

use crate::{Job, Load, share};
use futures::StreamExt;
use handover::channel::{Consumer, Producer};
use handover::nats::Queue;
use handover::pipeline::{Pipeline, Stage};

pub async fn send(queue: Queue<Job>, load: Load, count: u64) {
    let sender = queue.sender();
    share(load.concurrency, count, move |number| {
        let sender = sender.clone();
        async move { Producer::send(&sender, load.job(number)).await.unwrap() }
    })
    .await;
}

pub async fn work(queue: Queue<Job>, load: Load, count: u64) {
    let receiver = queue.receiver(load.concurrency);
    share(load.concurrency, count, move |_| {
        let receiver = receiver.clone();
        async move {
            let job = Consumer::recv(&receiver).await.unwrap();
            load.work(&job).await;
            job.ack().await.unwrap();
        }
    })
    .await;
}

pub async fn work_in_a_pipeline(queue: Queue<Job>, load: Load, count: u64) {
    let stage = Stage::new("work").workers(load.concurrency).unordered();
    let jobs = Pipeline::from_consumer(queue.receiver(load.concurrency));
    let done = jobs.then(stage, move |job| async move { load.work(&job).await });
    let (control, mut left) = (done.control(), count);
    let mut done = done.into_stream();
    while let Some(outcome) = done.next().await {
        outcome.unwrap();
        left -= 1;
        if left == 0 {
            control.stop();
        }
    }
}
