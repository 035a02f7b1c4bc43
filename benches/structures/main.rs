//! criterion benchmarks of the structures and their peers, on the workloads of their race.
//!
//! Use these to follow one structure from change to change, and the race to compare structures.

mod peers;
#[path = "../support/mod.rs"]
mod support;
mod workload;

use criterion::{
    BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use std::time::Duration;
use workload::BATCH;

fn structures(criterion: &mut Criterion) {
    for group in peers::groups() {
        let mut benchmarks = criterion.benchmark_group(group.name);
        benchmarks.throughput(Throughput::Elements(BATCH)).sampling_mode(SamplingMode::Flat);
        for load in group.loads() {
            for entrant in &group.entrants {
                benchmarks.bench_function(BenchmarkId::new(entrant.name, load), |bencher| {
                    bencher.iter_custom(|iterations| (entrant.run)(load, iterations * BATCH));
                });
            }
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(500));
    targets = structures
}
criterion_main!(benches);
