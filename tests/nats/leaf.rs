//! A queue on a hub, used from a leaf node that has a JetStream domain of its own.

use crate::fixture::*;
use crate::server::{Port, Server};
use handover::channel::Failure;
use handover::nats::{ErrorKind, Queue};
use std::time::Duration;

struct Edge {
    hub: Fixture,
    leaf: Fixture,
    _port: Port,
}

impl Edge {
    /// The hub runs, and the leaf is yet to.
    async fn servers() -> (Fixture, Server, Port) {
        let port = Port::reserve();
        let address = port.address;
        let hub = format!(r#"jetstream {{ domain: hub }}, leafnodes {{ listen: "{address}" }}"#);
        let remotes = format!(r#"remotes: [{{ url: "nats://{address}" }}]"#);
        let leaf = format!("jetstream {{ domain: leaf }}, leafnodes {{ {remotes} }}");
        (Fixture::configured(&hub).await, Server::configured(&leaf), port)
    }

    async fn new() -> Self {
        let (hub, mut server, _port) = Self::servers().await;
        server.run();
        let edge = Self { hub, leaf: Fixture { client: server.connect().await, server }, _port };
        edge.linked().await;
        edge
    }

    /// Waits until each side has heard of all that the other subscribes to.
    async fn linked(&self) {
        for (from, to) in [(&self.leaf, &self.hub), (&self.hub, &self.leaf)] {
            let subject = to.client.new_inbox();
            let _listening = to.client.subscribe(subject.clone()).await.unwrap();
            until(async || {
                let asking = from.client.request(subject.clone(), "".into());
                // Only a request that has a listener goes unanswered.
                tokio::time::timeout(A_WHILE, asking).await.is_err()
            })
            .await;
        }
    }

    /// How often the leaf has dropped its link at an answer that was too large.
    fn violations(&self) -> usize {
        self.leaf.server.logged("maximum payload exceeded")
    }
}

#[tokio::test]
async fn a_queue_in_another_domain_is_used_by_naming_it_and_is_never_made_twice() {
    let edge = Edge::new().await;
    let on_hub = edge.hub.filled(jobs(), 2).await;
    edge.linked().await;
    let error = soon(jobs::<u32>().open(&edge.leaf.client)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conflict);
    assert!(error.to_string().contains("`domain`"), "{error}");
    assert_eq!(edge.leaf.api("STREAM", "NAMES", serde_json::Value::Null).await["total"], 0);

    let queue = edge.leaf.open(jobs::<u32>().domain("hub")).await;
    queue.sender().send(2).await.unwrap();
    queue.sender().send_after(3, A_WHILE).await.unwrap();
    assert_eq!(take(&queue.receiver(1), 4).await, up_to(4));
    until(async || counts(&on_hub).await == [0; 4]).await;

    let local = edge.leaf.filled(Queue::builder("local"), 1).await;
    assert_eq!(take(&local.receiver(1), 1).await, [0]);
    let nowhere = jobs::<u32>().domain("nowhere").timeout(A_WHILE).open(&edge.leaf.client);
    assert_eq!(soon(nowhere).await.unwrap_err().kind(), ErrorKind::NoServer);
}

#[tokio::test]
async fn a_queue_that_was_made_twice_while_the_link_was_down_is_refused() {
    let (mut hub, mut server, _port) = Edge::servers().await;
    hub.open(jobs::<u32>()).await;
    hub.server.stop();
    server.run();
    let leaf = Fixture { client: server.connect().await, server };
    leaf.open(jobs::<u32>()).await;
    hub.server.run();
    let edge = Edge { hub, leaf, _port };
    until(async || {
        let opened = jobs::<u32>().open(&edge.leaf.client).await;
        opened.is_err_and(|error| error.kind() == ErrorKind::Conflict)
    })
    .await;
}

#[tokio::test]
async fn large_dead_letters_are_read_requeued_and_discarded_through_a_leaf() {
    let edge = Edge::new().await;
    let queue = edge.leaf.open(jobs().domain("hub")).await;
    let (receiver, all) = (queue.receiver(1), [large_job(), "small".to_owned(), large_job()]);
    for (job, buried) in all.iter().zip(1..) {
        queue.sender().send(job.clone()).await.unwrap();
        next(&receiver).await.fail(Failure::new("no").do_not_retry());
        until(async || counts(&queue).await == [0, 0, 0, buried]).await;
    }
    assert_eq!(soon(queue.dead_letters(2)).await.unwrap().len(), 2);
    let letters = soon(queue.dead_letters(9)).await.unwrap();
    assert!(letters.iter().map(|it| it.payload().len()).eq(all.iter().map(|job| job.len() + 2)));
    assert!(letters.iter().all(|letter| letter.detail() == Some("no")));

    soon(letters[0].requeue()).await.unwrap();
    for letter in &letters {
        soon(letter.discard()).await.unwrap();
    }
    assert!(take(&receiver, 1).await == all[..1]);
    assert_eq!((counts(&queue).await, edge.violations()), ([0; 4], 0));
    let dead = edge.hub.api("STREAM.INFO", DEAD_STREAM, serde_json::Value::Null).await;
    assert_eq!(dead["state"]["consumer_count"], 0);
}

#[tokio::test]
async fn a_large_job_is_acknowledged_through_a_leaf_that_has_restarted() {
    let mut edge = Edge::new().await;
    let queue = edge.leaf.open(jobs().domain("hub")).await;
    queue.sender().send(large_job()).await.unwrap();
    let receiver = queue.receiver(1);
    let held = next(&receiver).await;
    edge.leaf.restart(|| ()).await;
    tokio::time::sleep(A_WHILE * 3).await;
    soon(held.ack()).await.unwrap();
    assert_eq!((queue.len().await.unwrap(), edge.violations()), (0, 0));
}

#[tokio::test]
async fn a_large_job_that_a_crash_has_stranded_is_recovered_through_a_leaf() {
    let mut edge = Edge::new().await;
    let on_hub = edge.hub.open(jobs()).await;
    on_hub.sender().send(large_job()).await.unwrap();
    let messages = edge.hub.save(STREAM, "msgs").await;
    let receiver = on_hub.receiver(1);
    take(&receiver, 1).await;
    receiver.close().await;
    edge.hub.restart(|| messages.put_back()).await;

    let queue = edge.leaf.open(jobs::<String>().domain("hub")).await;
    let receiver = queue.receiver(1);
    // A recent server deletes the message by itself as it starts.
    tokio::select! {
        _ = async { (take(&receiver, 1).await, std::future::pending::<()>().await) } => {}
        () = until(async || {
            tokio::time::sleep(Duration::from_millis(100)).await;
            on_hub.is_empty().await.unwrap()
        }) => {}
    }
    assert!(edge.violations() <= 1);
}
