//! A destination that closes.

use crate::{ignore, live_tasks, settle, soon};
use futures::future::{BoxFuture, FutureExt};
use futures::stream;
use handover::actor::{self, Actor, Context, Handler};
use handover::channel::{self, Producer};
use handover::pipeline::{ErrorKind, Pipeline, PipelineError};
use std::sync::Arc;

struct Sponge;

impl Actor for Sponge {}

impl Handler<u8> for Sponge {
    type Reply = ();

    async fn handle(&mut self, _: u8, _: &mut Context<Self>) {}
}

fn idle<T: Send + 'static>() -> Pipeline<T> {
    Pipeline::from_stream(stream::pending()).map("same", |item| item)
}

/// Checks that `end` runs until `close` is called, and then fails under `name`.
async fn ends_at(
    end: BoxFuture<'static, Result<(), PipelineError>>,
    close: impl FnOnce(),
    name: &str,
) {
    let running = tokio::spawn(end);
    settle().await;
    assert!(!running.is_finished());
    close();
    let error = soon(running).await.unwrap().unwrap_err();
    assert_eq!((error.stage(), error.kind()), (name, ErrorKind::Closed));
}

#[tokio::test(start_paused = true)]
async fn idle_pipeline_ends_when_its_channel_closes() {
    let (sender, receiver) = channel::bounded::<u8>(1);
    ends_at(idle().send_to(sender).boxed(), || drop(receiver), "sink").await;
    let (sender, receiver) = channel::bounded::<u8>(1);
    ends_at(idle().produce_to("send", sender).boxed(), || drop(receiver), "send").await;
    let (sender, receiver) = channel::bounded::<u8>(1);
    let shared: Arc<dyn Producer<u8>> = Arc::new(sender);
    ends_at(idle().produce_to("send", shared).boxed(), || drop(receiver), "send").await;
    assert_eq!(live_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn idle_pipeline_ends_when_its_actor_stops() {
    let address = actor::spawn(Sponge);
    ends_at(idle::<u8>().produce_to("tell", address.clone()).boxed(), || address.stop(), "tell")
        .await;
    let address = actor::spawn(Sponge);
    let recipient = address.recipient::<u8>();
    ends_at(idle().produce_to("tell", recipient).boxed(), || address.stop(), "tell").await;
    let group = actor::builder().spawn_keyed(3, |_| Sponge);
    ends_at(idle::<(u8, u8)>().produce_to("tell", group.clone()).boxed(), || group.stop(), "tell")
        .await;
}

#[tokio::test(start_paused = true)]
async fn closing_one_branchs_destination_ends_the_other_branch() {
    let ((sender, receiver), (first, second)) = (channel::bounded::<u8>(1), idle().tee("copy"));
    let _sending = tokio::spawn(first.name_end("send").send_to(sender));
    ends_at(second.for_each(ignore).boxed(), || drop(receiver), "send").await;
}

#[tokio::test(start_paused = true)]
async fn item_on_its_way_to_a_destination_that_closes_is_handed_back() {
    let ((feed, input), (sender, receiver)) = (channel::unbounded(), channel::bounded(1));
    let running = tokio::spawn(Pipeline::from_receiver(input).batch("rows", 9).send_to(sender));
    feed.try_send(7u8).unwrap();
    settle().await;
    drop(receiver);
    assert_eq!(
        soon(running).await.unwrap().unwrap_err().try_into_unsent::<Vec<u8>>().unwrap(),
        [7]
    );

    let (sender, _) = channel::bounded(1);
    let late = Pipeline::from_stream(stream::iter(0..1000u32)).filter("last", |&n| n == 999);
    assert_eq!(
        soon(late.send_to(sender)).await.unwrap_err().try_into_unsent::<u32>().unwrap(),
        999
    );
}

#[tokio::test(start_paused = true)]
async fn destination_that_closes_as_the_source_ends_is_no_error() {
    let ((feed, input), (sender, receiver)) = (channel::unbounded::<u8>(), channel::bounded(1));
    let running = tokio::spawn(Pipeline::from_receiver(input).send_to(sender));
    settle().await;
    drop((receiver, feed));
    soon(running).await.unwrap().unwrap();
}
