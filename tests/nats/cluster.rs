//! Three servers, of which some are killed, stopped or suspended.

use crate::fixture::*;
use crate::server::{Port, Server, version};
use async_nats::Client;
use async_nats::jetstream::{self, stream::Config};
use futures::{StreamExt, TryStreamExt, stream};
use handover::channel::{Delivery, Failure};
use handover::nats::{ErrorKind, Queue, QueueBuilder};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};
use tokio::time::timeout;

struct Cluster {
    servers: [Server; 3],
    _ports: [Port; 3],
}

impl Cluster {
    /// A cluster that holds this queue.
    async fn with(builder: QueueBuilder<u32>) -> Self {
        // Now and then a new cluster of server 2.10 elects a leader that places no replicated stream,
        // whoever asks, for a minute or more.
        for _ in 0..5 {
            let cluster = Self::start();
            if timeout(Duration::from_secs(15), cluster.formed()).await.is_ok() {
                cluster.open(0, builder).await;
                return cluster;
            }
        }
        panic!("no cluster formed");
    }

    fn start() -> Self {
        let ports = [(); 3].map(|()| Port::reserve());
        let routes = ports.each_ref().map(|port| format!("nats://{}", port.address));
        let mut servers = [0, 1, 2].map(|index| {
            let listen = ports[index].address;
            let cluster =
                format!(r#"cluster {{ name: test, listen: "{listen}", routes: {routes:?} }}"#);
            Server::configured(&format!("server_name: s{index}\n{cluster}"))
        });
        servers.iter_mut().for_each(Server::run);
        Self { servers, _ports: ports }
    }

    /// Waits until async-nats alone can create a stream on all three.
    async fn formed(&self) {
        let mut context = jetstream::new(self.servers[0].connect().await);
        context.set_timeout(Duration::from_secs(1));
        let settings = Config { name: "formed".into(), num_replicas: 3, ..Config::default() };
        until(async || context.create_stream(settings.clone()).await.is_ok()).await;
    }

    /// A client of the server `index`, with the default options.
    async fn connect(&self, index: usize) -> Client {
        async_nats::connect(self.servers[index % 3].url()).await.unwrap()
    }

    async fn open(&self, index: usize, builder: QueueBuilder<u32>) -> Queue<u32> {
        soon(builder.open(&self.connect(index).await)).await.unwrap()
    }

    /// Which server leads the queue's stream.
    async fn leader(&self) -> usize {
        let (context, mut leader) = (jetstream::new(self.connect(0).await), None);
        until(async || {
            let stream = context.get_stream(STREAM).await.ok();
            leader = stream.and_then(|stream| stream.cached_info().cluster.clone()?.leader);
            leader.is_some()
        })
        .await;
        leader.unwrap()[1..].parse().unwrap()
    }
}

fn replicated() -> QueueBuilder<u32> {
    jobs().claim(Duration::from_secs(2)).max_deliveries(100).replicas(3)
}

/// Sends and works through 600 jobs, a tenth of them delayed, with `fault` after the first 200.
async fn lose_nothing(queue: &Queue<u32>, fault: impl FnOnce()) {
    const JOBS: u32 = 600;
    let (sender, receiver) = (&queue.sender(), queue.receiver(8));
    let (done, mut fault) = (RefCell::new(BTreeSet::new()), Some(fault));
    let sends = stream::iter(0..JOBS).map(|job| {
        fault.take_if(|_| job == JOBS / 3).into_iter().for_each(|fault| fault());
        async move {
            match job % 10 {
                0 => sender.send_after(job, A_WHILE).await,
                _ => sender.send(job).await,
            }
        }
    });
    let workers = (0..8).map(|_| async {
        loop {
            let job = receiver.recv().await.unwrap();
            done.borrow_mut().insert(*job);
            job.ack().await.unwrap();
        }
    });
    let run = async {
        soon(sends.buffer_unordered(16).try_collect::<()>()).await.unwrap();
        until(async || done.borrow().len() == JOBS as usize).await;
    };
    tokio::select! {
        _ = futures::future::join_all(workers) => {}
        () = run => {}
    }
}

#[tokio::test]
async fn no_job_is_lost_when_the_leader_is_killed() {
    // Server 2.9 does lose them with a capacity, and `open` warns of that.
    let builder = if version() < (2, 10) { replicated() } else { replicated().capacity(50) };
    let mut cluster = Cluster::with(builder).await;
    let leader = cluster.leader().await;
    let queue = cluster.open(leader + 1, replicated().timeout(LONG)).await;
    lose_nothing(&queue, || cluster.servers[leader].kill()).await;
}

/// Any call that took longer than the timeout would fail.
#[tokio::test]
async fn a_client_of_a_suspended_leader_carries_on_within_the_timeout() {
    let cluster = Cluster::with(replicated()).await;
    let leader = cluster.leader().await;
    let queue = cluster.open(leader, replicated()).await;
    lose_nothing(&queue, || cluster.servers[leader].stall()).await;
}

#[tokio::test]
async fn without_a_quorum_there_is_no_server_and_the_queue_is_not_missing() {
    let mut cluster = Cluster::with(replicated()).await;
    let (leader, timeout) = (cluster.leader().await, Duration::from_secs(3));
    let client = cluster.connect(leader + 1).await;
    let mut queue = None;
    until(async || {
        queue = replicated().timeout(timeout).open(&client).await.ok();
        queue.is_some()
    })
    .await;
    let (queue, start) = (queue.unwrap(), Instant::now());
    cluster.servers[leader].kill();
    cluster.servers[(leader + 2) % 3].kill();
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    for _ in 0..2 {
        let (sent, received) = soon(async { tokio::join!(sender.send(7), receiver.recv()) }).await;
        assert_eq!(sent.unwrap_err().kind(), ErrorKind::NoServer);
        assert_eq!(failure(received), ErrorKind::NoServer);
    }
    assert!(start.elapsed() >= timeout * 2);
}

#[tokio::test]
async fn opening_waits_for_the_queues_host_to_come_back() {
    let mut cluster = Cluster::with(jobs()).await;
    let (host, timeout) = (cluster.leader().await, Duration::from_secs(3));
    let client = cluster.connect(host + 1).await;
    cluster.servers[host].stop();
    let start = Instant::now();
    let error = soon(jobs::<u32>().timeout(timeout).open(&client)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoServer, "{error}");
    assert!(start.elapsed() >= timeout);

    let mut opening = std::pin::pin!(jobs::<u32>().timeout(LONG).open(&client));
    stays_pending(&mut opening).await;
    cluster.servers[host].run();
    soon(soon(opening).await.unwrap().sender().send(7)).await.unwrap();
}

#[tokio::test]
async fn an_id_that_met_a_full_queue_is_stored_once_when_there_is_room() {
    let cluster = Cluster::with(replicated().capacity(1)).await;
    let queue = cluster.open(0, replicated()).await;
    let (sender, receiver) = (queue.sender(), queue.receiver(1));
    let has = async |expected| until(async || counts(&queue).await == expected).await;
    sender.send(0).await.unwrap();
    next(&receiver).await.fail(Failure::new("no").do_not_retry());
    has([0, 0, 0, 1]).await;
    let letter = only_letter(&queue).await;

    soon(sender.send(1)).await.unwrap();
    for _ in 0..2 {
        assert_eq!(soon(letter.requeue()).await.unwrap_err().kind(), ErrorKind::Full);
    }
    assert_eq!(take(&receiver, 1).await, [1]);
    has([0, 0, 0, 1]).await;
    soon(letter.requeue()).await.unwrap();

    let mut send = std::pin::pin!(sender.send_with_id(2, "mine"));
    stays_pending(&mut send).await;
    assert_eq!(take(&receiver, 1).await, [0]);
    soon(send).await.unwrap();
    let job = next(&receiver).await;
    assert_eq!(Delivery::id(&job), Some("mine"));
    job.ack().await.unwrap();
    has([0; 4]).await;
    soon(sender.send_with_id(3, "mine")).await.unwrap();
    assert_eq!(counts(&queue).await, [0; 4]);
}

#[tokio::test]
async fn a_capacity_on_replicas_is_warned_of_on_server_2_9_only() {
    let cluster = Cluster::with(replicated()).await;
    for (builder, is_risky) in
        [(replicated(), false), (Queue::builder("small").replicas(3).capacity(5), true)]
    {
        let said = logged(cluster.open(0, builder)).await;
        assert_eq!(said.contains("can lose confirmed jobs"), is_risky && version() < (2, 10));
    }
}
