//! `Producer` and `Consumer` as trait objects.

use crate::calls::each;
use crate::flavour::ALL;
use crate::support::finish;
use async_trait::async_trait;
use futures::future::join3;
use handover::BoxError;
use handover::channel::{
    Acknowledge, ConsumeError, Consumer, Delivery, ProduceError, Producer, Receipt, Sender,
    unbounded,
};
use std::sync::Arc;

async fn double(input: Box<dyn Consumer<usize>>, output: Arc<dyn Producer<usize>>) {
    while let Ok(mut delivery) = input.recv().await {
        *delivery *= 2;
        output.send(*delivery).await.unwrap();
        delivery.ack().await.unwrap();
    }
}

#[test]
fn channel_ends_work_as_trait_objects() {
    each(ALL, |flavour| {
        let ((numbers, input), (output, doubled)) = (flavour.channel(), flavour.channel());
        let feed = async move { numbers.send_many(&mut (0..20).collect()).await.unwrap() };
        let stage: std::pin::Pin<Box<dyn Future<Output = ()> + Send>> =
            Box::pin(double(Box::new(input), Arc::new(output)));
        let (_, _, doubled) =
            finish(join3(feed, stage, futures::StreamExt::collect::<Vec<_>>(doubled)));
        assert!(doubled.into_iter().eq((0..40).step_by(2)));
    });
}

#[test]
fn closed_channel_says_so_and_returns_the_message() {
    let (sender, receiver) = unbounded();
    sender.close();
    let error = finish(Producer::send(&sender, 7)).unwrap_err();
    assert_eq!(error.to_string(), "sending into a closed channel");
    assert!(matches!(error, ProduceError::Closed(7)));
    assert!(matches!(finish(Consumer::recv(&receiver)), Err(ConsumeError::Closed)));
}

/// Reports an acknowledgement on a channel.
struct Report(Sender<()>);

#[async_trait]
impl Acknowledge for Report {
    async fn ack(self: Box<Self>) -> Result<(), BoxError> {
        Ok(self.0.send(()).await?)
    }
}

#[test]
fn transport_hears_of_acknowledgements_only() {
    let (report, heard) = unbounded();
    let deliver = |message| Delivery::new(message, Receipt::new(Report(report.clone())));
    drop(deliver(1));
    assert_eq!(heard.len(), 0);
    assert_eq!((finish(deliver(2).ack()).unwrap(), heard.len()), (2, 1));

    let (message, receipt) = deliver(3).into_parts();
    assert_eq!((message, heard.len()), (3, 1));
    finish(receipt.ack()).unwrap();
    assert_eq!(heard.len(), 2);

    heard.close();
    assert!(finish(deliver(4).ack()).is_err());
}

#[test]
fn boxed_and_shared_trait_objects_are_transports_too() {
    async fn echo(producer: impl Producer<u8>, consumer: impl Consumer<u8>) -> u8 {
        producer.send(7).await.unwrap();
        consumer.recv().await.unwrap().ack().await.unwrap()
    }
    let (sender, receiver) = handover::channel::unbounded();
    let producer: Box<dyn Producer<u8>> = Box::new(sender);
    let consumer: std::sync::Arc<dyn Consumer<u8>> = std::sync::Arc::new(receiver);
    assert_eq!(crate::support::finish(echo(producer, consumer)), 7);
}
