//! `Producer` and `Consumer` as trait objects.

use crate::calls::each;
use crate::flavour::ALL;
use crate::support::finish;
use async_trait::async_trait;
use futures::future::join3;
use handover::BoxError;
use handover::channel::{
    Acknowledge, ConsumeError, Consumer, Delivery, Failure, ProduceError, Producer, Receipt, Retry,
    Sender, unbounded,
};
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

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

/// A transport's third delivery of message `job-7`, which reports a failure on a channel.
struct Third(Sender<Failure>);

#[async_trait]
impl Acknowledge for Third {
    async fn ack(self: Box<Self>) -> Result<(), BoxError> {
        Ok(())
    }

    fn fail(self: Box<Self>, failure: Failure) {
        self.0.try_send(failure).unwrap();
    }

    fn message_id(&self) -> Option<&str> {
        Some("job-7")
    }

    fn delivery_attempt(&self) -> u64 {
        3
    }
}

#[test]
fn transport_gives_the_id_and_attempt_and_hears_of_a_failure() {
    let (report, heard) = unbounded();
    let delivery = Delivery::new(7, Receipt::new(Third(report)));
    assert_eq!((Delivery::id(&delivery), Delivery::attempt(&delivery)), (Some("job-7"), 3));
    let failure = Failure::new(io::Error::other("busy")).retry_after(Duration::MAX);
    assert_eq!(delivery.fail(failure), 7);
    let failure = heard.try_recv().unwrap();
    assert_eq!(failure.retry(), Retry::After(Duration::MAX));
    assert!(failure.error().is::<io::Error>());
}

#[test]
fn transport_that_knows_nothing_of_failures_sees_a_drop() {
    let (report, heard) = unbounded();
    for receipt in [Receipt::new(Report(report)), Receipt::default()] {
        assert_eq!((receipt.id(), receipt.attempt()), (None, 1));
        receipt.fail(Failure::new("no"));
    }
    assert!(heard.is_closed() && heard.is_empty());
}

#[test]
fn delivery_does_not_hide_the_id_of_its_message() {
    let delivery = Delivery::new(std::thread::current(), Receipt::default());
    assert_eq!(delivery.id(), std::thread::current().id());
}

#[derive(Debug)]
struct Wrapper(&'static str, Failure);

impl fmt::Display for Wrapper {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }
}

impl Error for Wrapper {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.1)
    }
}

#[test]
fn failure_keeps_its_retry_when_it_travels_as_an_error() {
    let hopeless = Failure::new(io::Error::other("no such user")).do_not_retry();
    let again = Failure::new(BoxError::from(hopeless.clone()));
    assert!(again.retry() == Retry::Never && again.error().is::<io::Error>());

    let wrapped = Failure::new(Wrapper("lookup", hopeless.clone()));
    assert_eq!(wrapped.retry(), Retry::Never);
    assert_eq!(format!("{wrapped} / {wrapped:#}"), "lookup / lookup: no such user");
    let quoting = Failure::new(Wrapper("lookup (no such user)", hopeless));
    assert_eq!(format!("{quoting:#}"), "lookup (no such user)");
    assert_eq!(Failure::new("plain").retry(), Retry::Backoff);
}
