//! Opening a queue: names, settings, conflicts, and servers that cannot hold one.

use crate::fixture::*;
use crate::server::{Server, lacks};
use async_nats::ConnectOptions;
use handover::channel::Failure;
use handover::nats::{Error, ErrorKind, Queue, QueueBuilder};
use serde_json::{Value, json};
use std::time::{Duration, Instant};

async fn refusal(fixture: &Fixture, builder: QueueBuilder<u32>) -> Error {
    soon(builder.open(&fixture.client)).await.unwrap_err()
}

#[tokio::test]
async fn a_name_must_be_a_plain_token() {
    let fixture = Fixture::new().await;
    let long = "n".repeat(201);
    for name in ["", "a.b", "*", ">", "a b", "a\r\nb", "a/b", "é", "$JS", &long] {
        let error = refusal(&fixture, Queue::builder(name)).await;
        assert_eq!(error.kind(), ErrorKind::InvalidName);
        assert!(error.to_string().contains(&format!("{name:?}")), "{error}");
    }
    for name in ["Jobs_2-b", &long[1..]] {
        let queue = fixture.filled(Queue::builder(name), 1).await;
        assert_eq!((queue.name(), take(&queue.receiver(1), 1).await), (name, vec![0]));
    }
}

#[tokio::test]
async fn settings_out_of_range_are_refused_by_name() {
    let fixture = Fixture::new().await;
    for (name, builder) in [
        ("capacity", jobs().capacity(0)),
        ("claim", jobs().claim(Duration::ZERO)),
        ("claim", jobs().claim(Duration::MAX)),
        ("duplicate_window", jobs().duplicate_window(Duration::from_millis(99))),
        ("max_bytes", jobs().max_bytes(0)),
        ("domain", jobs().domain("a.b")),
        ("time_limit", jobs().time_limit(Duration::ZERO)),
        ("replicas", jobs().replicas(0)),
        ("max_deliveries", jobs().max_deliveries(0)),
        ("retry_delay", jobs().retry_delay(Duration::MAX)),
        ("timeout", jobs().timeout(Duration::ZERO)),
    ] {
        let error = refusal(&fixture, builder).await;
        assert_eq!(error.kind(), ErrorKind::InvalidSetting);
        assert!(error.to_string().contains(name), "{error}");
    }
    assert_eq!(refusal(&fixture, jobs().replicas(3)).await.kind(), ErrorKind::Refused);
}

#[tokio::test]
async fn the_largest_settings_work() {
    let fixture = Fixture::new().await;
    let builder = jobs().capacity(usize::MAX).timeout(Duration::MAX).max_deliveries(u32::MAX);
    let queue = fixture.filled(builder.time_limit(Duration::MAX), 2).await;
    let receiver = queue.receiver(usize::MAX);
    assert_eq!(take(&receiver, 2).await, [0, 1]);
    soon(receiver.close()).await;
}

#[tokio::test]
async fn a_setting_left_out_is_taken_as_it_is_and_another_value_is_a_conflict() {
    let fixture = Fixture::new().await;
    fixture.filled(jobs().capacity(5), 2).await;
    let before = fixture.api("CONSUMER.INFO", CONSUMER, Value::Null).await;
    for (builder, fault) in [
        (jobs().capacity(6), "max_msgs is 5, not 6"),
        (jobs().duplicate_window(Duration::from_secs(1)), "duplicate_window is 120000000000, not"),
        (jobs().claim(Duration::from_secs(1)), "ack_wait is 3600000000000, not"),
    ] {
        let error = refusal(&fixture, builder).await;
        assert_eq!(error.kind(), ErrorKind::Conflict);
        assert!(error.to_string().contains(fault), "{error}");
    }
    let queue = Queue::<u32>::open(&fixture.client, "jobs").await.unwrap();
    assert_eq!((queue.capacity(), queue.len().await.unwrap()), (Some(5), 2));
    assert_eq!(
        fixture.api("CONSUMER.INFO", CONSUMER, Value::Null).await["config"],
        before["config"]
    );
}

#[tokio::test]
async fn a_stream_that_could_lose_messages_is_refused_and_left_unchanged() {
    let fixture = Fixture::new().await;
    // When the last stream goes, the server removes their folder, and can race the next creation.
    fixture.open(Queue::<u32>::builder("bystander")).await;
    for (name, subject, retention) in [
        (STREAM, "handover.queue.jobs", "workqueue"),
        (DEAD_STREAM, "handover.dead.jobs.*", "limits"),
    ] {
        for (setting, value) in [
            ("discard", json!("old")),
            ("retention", json!("interest")),
            ("storage", json!("memory")),
            ("max_age", json!(LONG.as_nanos() as u64)),
            ("max_msgs_per_subject", json!(10)),
            ("subjects", json!(["elsewhere"])),
        ] {
            let mut settings = json!({ "name": name, "subjects": [subject], "retention": retention, "discard": "new" });
            settings[setting] = value;
            let before = fixture.api("STREAM.CREATE", name, settings).await;
            let error = refusal(&fixture, jobs()).await;
            assert_eq!(error.kind(), ErrorKind::Conflict);
            assert!(error.to_string().contains(&format!("unchanged: {setting} is")), "{error}");
            assert_eq!(
                fixture.api("STREAM.INFO", name, Value::Null).await["config"],
                before["config"]
            );
            fixture.api("STREAM.DELETE", name, Value::Null).await;
        }
    }
}

#[tokio::test]
async fn a_consumer_that_would_strand_messages_is_refused() {
    let fixture = Fixture::new().await;
    fixture.open(jobs::<u32>()).await;
    fixture.api("CONSUMER.DELETE", CONSUMER, Value::Null).await;
    let settings = json!({ "durable_name": "workers", "ack_policy": "explicit", "max_deliver": 3 });
    let body = json!({ "stream_name": STREAM, "config": settings });
    fixture.api("CONSUMER.DURABLE.CREATE", CONSUMER, body).await;
    let error = refusal(&fixture, Queue::builder("jobs")).await;
    assert_eq!(error.kind(), ErrorKind::Conflict);
    assert!(error.to_string().contains("max_deliver is 3"), "{error}");
}

#[tokio::test]
async fn another_stream_on_the_same_subject_is_a_conflict() {
    let fixture = Fixture::new().await;
    fixture.api("STREAM.CREATE", "all", json!({ "name": "all", "subjects": ["handover.>"] })).await;
    assert_eq!(refusal(&fixture, jobs()).await.kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn programs_that_start_together_agree_on_one_queue() {
    let fixture = Fixture::new().await;
    let opens = (0..12).map(|program| {
        let server = &fixture.server;
        async move { jobs::<u32>().capacity(1 + program % 2).open(&server.connect().await).await }
    });
    let outcomes = soon(futures::future::join_all(opens)).await;
    let won = fixture.open(jobs::<u32>()).await.capacity();
    for (program, outcome) in outcomes.into_iter().enumerate() {
        let expected =
            if won == Some(1 + program % 2) { Ok(won) } else { Err(ErrorKind::Conflict) };
        let told = format!("{outcome:?}");
        let outcome = outcome.map(|queue| queue.capacity()).map_err(|error| error.kind());
        assert_eq!(outcome, expected, "{told}");
    }
}

#[tokio::test]
async fn jetstream_switched_off_is_reported_at_once() {
    let mut without = Server::configured("");
    without.jetstream = false;
    let for_others =
        "accounts { A { users: [{ user: a, password: a }] }, B { jetstream: enabled } }";
    for mut server in [without, Server::configured(&format!("{for_others}\nno_auth_user: a"))] {
        server.run();
        let client = server.connect().await;
        let error = soon(jobs::<u32>().timeout(LONG).open(&client)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::JetStreamOff, "{error}");
    }
}

#[tokio::test]
async fn credentials_tls_and_the_inbox_prefix_come_from_the_client() {
    let keys = tempfile::TempDir::new().unwrap();
    let (key, certificate) = (keys.path().join("key.pem"), keys.path().join("certificate.pem"));
    let mut openssl = std::process::Command::new("openssl");
    openssl.args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1".split(' '));
    openssl.args(["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]);
    openssl.args(["-addext", "basicConstraints=critical,CA:FALSE"]);
    let made = openssl.arg("-keyout").arg(&key).arg("-out").arg(&certificate).output().unwrap();
    assert!(made.status.success(), "{made:?}");

    // The permissions are those that docs/nats.md lists.
    let mut server = Server::configured(&format!(
        r#"tls {{ cert_file: {certificate:?}, key_file: {key:?}, timeout: 60 }}
        authorization {{ timeout: 60, users: [{{ user: ann, password: test, permissions: {{
            publish: ["handover.>", "$JS.API.>", "$JS.ACK.>"], subscribe: ["ann.>"] }} }}] }}"#
    ));
    server.run();
    let options = ConnectOptions::with_user_and_password("ann".to_owned(), "test".to_owned());
    let options = options.require_tls(true).add_root_certificates(certificate);
    let client = options.custom_inbox_prefix("ann").connect(server.url()).await.unwrap();
    let queue = jobs().open(&client).await.unwrap();
    queue.sender().send(7).await.unwrap();
    queue.sender().send_after(8, Duration::ZERO).await.unwrap();
    assert_eq!(take(&queue.receiver(1), 2).await, [7, 8]);
}

#[tokio::test]
async fn settings_of_later_servers_that_would_lose_or_strand_jobs_are_refused() {
    if lacks(12) {
        return;
    }
    let fixture = Fixture::new().await;
    fixture.open(jobs::<u32>()).await;
    fixture.api("CONSUMER.DELETE", CONSUMER, Value::Null).await;
    let settings = json!({ "durable_name": "workers", "ack_policy": "explicit",
        "priority_groups": ["urgent"], "priority_policy": "overflow" });
    let body = json!({ "stream_name": STREAM, "config": settings });
    fixture.api("CONSUMER.DURABLE.CREATE", CONSUMER, body).await;
    let error = refusal(&fixture, Queue::builder("jobs")).await;
    assert_eq!(error.kind(), ErrorKind::Conflict);
    assert!(error.to_string().contains("priority_groups is"), "{error}");

    for (setting, value) in [
        ("persist_mode", json!("async")),
        ("subject_transform", json!({ "src": "handover.queue.jobs", "dest": "elsewhere" })),
    ] {
        fixture.api("STREAM.DELETE", STREAM, Value::Null).await;
        let settings = json!({ "name": STREAM, "subjects": ["handover.queue.jobs"],
            "retention": "workqueue", "discard": "new", setting: value });
        fixture.api("STREAM.CREATE", STREAM, settings).await;
        let error = refusal(&fixture, jobs()).await;
        assert_eq!(error.kind(), ErrorKind::Conflict);
        assert!(error.to_string().contains(&format!("{setting} is")), "{error}");
    }
}

/// A server whose one account has these JetStream `limits`.
async fn limited(limits: &str) -> Fixture {
    let account = format!("A {{ jetstream {{ {limits} }}, users: [{{ user: a, password: a }}] }}");
    Fixture::configured(&format!("accounts {{ {account} }}\nno_auth_user: a")).await
}

#[tokio::test]
async fn an_account_that_requires_a_byte_limit_can_be_given_one() {
    let fixture = limited("max_bytes_required: true, max_file: 3MB").await;
    let error = refusal(&fixture, jobs()).await;
    assert_eq!(error.kind(), ErrorKind::Refused);
    assert!(error.to_string().contains("set `max_bytes`"), "{error}");

    if lacks(10) {
        return;
    }
    let queue = fixture.filled(jobs().max_bytes(1_000_000), 1).await;
    queue.sender().send_after(1, Duration::ZERO).await.unwrap();
    assert_eq!(take(&queue.receiver(1), 2).await, [0, 1]);
    assert_eq!(refusal(&fixture, jobs().max_bytes(5)).await.kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn a_byte_limit_drops_no_job_or_else_asks_for_a_newer_server() {
    let fixture = Fixture::new().await;
    let opened = jobs().max_bytes(1000).open(&fixture.client).await;
    if lacks(10) {
        let error = opened.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidSetting);
        assert!(error.to_string().contains("needs NATS server 2.10.7"), "{error}");

        fixture.open(jobs::<u32>()).await;
        fixture.update_stream(&[("max_bytes", 1000)]).await;
        let said = logged(fixture.open(jobs::<u32>())).await;
        return assert!(said.contains("max_bytes can lose confirmed jobs"), "{said}");
    }
    let (queue, mut stored) = (opened.unwrap(), 0);
    for size in (0..200).rev() {
        stored += u64::from(queue.sender().try_send("x".repeat(size)).await.is_ok());
    }
    assert!((1..200).contains(&stored), "{stored}");
    assert_eq!(queue.len().await.unwrap(), stored);
}

#[tokio::test]
async fn an_account_with_no_stream_to_spare_loses_only_the_delayed_sends() {
    let fixture = limited("max_streams: 2").await;
    let queue = fixture.filled(jobs(), 1).await;
    let error = soon(queue.sender().send_after(7, LONG)).await.unwrap_err();
    assert_eq!((error.kind(), error.into_inner()), (ErrorKind::Refused, 7));

    let (receiver, delay) = (queue.receiver(1), Duration::from_secs(1));
    let (delivery, start) = (next(&receiver).await, Instant::now());
    delivery.fail(Failure::new("later").retry_after(delay));
    assert_eq!(take(&receiver, 1).await, [0]);
    assert!(start.elapsed() >= delay);
}
