//! Measures our channels alone, to catch a change that slows them: `cargo bench --bench channels`.

#![allow(missing_docs, reason = "criterion's macros make an undocumented function")]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ends::{Capacity, Handover};
use std::time::Duration;
use support::Contender;
use workloads::Flow;

#[allow(dead_code, reason = "some of it is for the races")]
mod ends;
mod extras;
#[path = "../support/mod.rs"]
mod support;
#[allow(dead_code, reason = "some shapes are for the races")]
mod workloads;

/// Messages in one of criterion's iterations.
const MESSAGES: u64 = 256;

const CAPACITIES: [(&str, Capacity); 5] =
    [("0", Some(0)), ("1", Some(1)), ("64", Some(64)), ("1024", Some(1024)), ("unbounded", None)];

fn channels(criterion: &mut Criterion) {
    let runtime = support::runtime();
    let mut group = criterion.benchmark_group("channels");
    group.throughput(Throughput::Elements(MESSAGES));
    group
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    let mut measure = |name: &str, contender: Option<Contender<'_>>| {
        let mut run = contender.expect("our channel has every shape").run;
        group.bench_function(name, |bencher| bencher.iter_custom(|rounds| run(rounds * MESSAGES)));
    };

    for (label, capacity) in CAPACITIES {
        for (senders, receivers) in [(1, 1), (4, 1), (4, 4)] {
            let flow = Flow { senders, receivers, capacity, work: 0 };
            let shape = format!("{senders}x{receivers}/{label}");
            measure(
                &format!("tasks/{shape}"),
                workloads::task_flow::<u64, Handover>(&runtime, flow),
            );
            measure(&format!("threads/{shape}"), workloads::thread_flow::<u64, Handover>(flow));
        }
        measure(&format!("batches/{label}"), Some(extras::batches(&runtime, capacity)));
    }
    measure("tasks/ping-pong", workloads::task_ping_pong::<Handover>(&runtime, Some(1), 1));
    measure("threads/ping-pong", workloads::thread_ping_pong::<Handover>(Some(1)));
    measure("short-lived", workloads::task_short_lived::<Handover>(&runtime, Some(16)));
    for (name, reply) in extras::Reply::ALL {
        measure(&format!("oneshot/{name}"), extras::oneshots(&runtime, reply).into_iter().next());
    }
}

criterion_group!(benches, channels);
criterion_main!(benches);
