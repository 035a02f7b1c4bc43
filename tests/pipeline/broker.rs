//! A mock transport.

use async_trait::async_trait;
use handover::BoxError;
use handover::channel::{Acknowledge, ConsumeError, Consumer, Delivery, Failure, Receipt, Retry};
use handover::pipeline::Pipeline;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::sleep;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Outstanding,
    Acked,
    /// Dropped, with no word of why.
    Returned,
    Failed,
}

use Fate::{Acked, Failed, Outstanding, Returned};

/// Delivers 0, 1, 2 and so on, and records what becomes of each.
#[derive(Clone, Default)]
pub struct Broker {
    pub fates: Arc<Mutex<Vec<Fate>>>,
    pub failures: Arc<Mutex<Vec<(usize, String, Retry)>>>,
    /// Called with each delivery as it is made, and as it is acknowledged.
    pub watcher: Option<Arc<dyn Fn(usize, Fate) + Send + Sync>>,
    pub count: usize,
    /// What it does after `count` deliveries: close, unless one of these is set.
    pub stays_open: bool,
    pub breaks: bool,
    pub ack_time: Duration,
    pub refuses_ack_of: Option<usize>,
    pub refuses_every_ack: bool,
}

impl Broker {
    pub fn of(count: usize) -> Self {
        Self { count, ..Self::default() }
    }

    pub fn pipeline(&self) -> Pipeline<usize> {
        Pipeline::from_consumer(self.clone())
    }

    pub fn failures(&self) -> Vec<(usize, String, Retry)> {
        self.failures.lock().unwrap().clone()
    }

    pub fn fates(&self) -> Vec<Fate> {
        self.fates.lock().unwrap().clone()
    }
}

#[async_trait]
impl Consumer<usize> for Broker {
    async fn recv(&self) -> Result<Delivery<usize>, ConsumeError> {
        let id = self.fates.lock().unwrap().len();
        if id < self.count {
            self.fates.lock().unwrap().push(Outstanding);
            self.watcher.as_ref().inspect(|watch| watch(id, Outstanding));
            Ok(Delivery::new(id, Receipt::new(Claim { broker: self.clone(), id, fate: Returned })))
        } else if self.stays_open {
            std::future::pending().await
        } else if self.breaks {
            Err(ConsumeError::Failed("line down".into()))
        } else {
            Err(ConsumeError::Closed)
        }
    }
}

struct Claim {
    broker: Broker,
    id: usize,
    fate: Fate,
}

#[async_trait]
impl Acknowledge for Claim {
    async fn ack(mut self: Box<Self>) -> Result<(), BoxError> {
        if !self.broker.ack_time.is_zero() {
            sleep(self.broker.ack_time).await;
        }
        if self.broker.refuses_every_ack || self.broker.refuses_ack_of == Some(self.id) {
            return Err("no answer".into());
        }
        self.broker.watcher.as_ref().inspect(|watch| watch(self.id, Acked));
        self.fate = Acked;
        Ok(())
    }

    fn fail(mut self: Box<Self>, failure: Failure) {
        self.broker.failures.lock().unwrap().push((self.id, failure.to_string(), failure.retry()));
        self.fate = Failed;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.broker.fates.lock().unwrap()[self.id] = self.fate;
    }
}
