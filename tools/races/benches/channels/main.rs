//! Races our channels against their peers: `cargo bench -p races --bench channels`.

#[path = "../../../../benches/channels/ends.rs"]
mod ends;
#[path = "../../../../benches/channels/extras.rs"]
mod extras;
#[cfg(unix)]
mod light;
#[allow(dead_code, reason = "the channels of `sync` are for the service race")]
#[path = "../peers/mod.rs"]
mod peers;
#[path = "../../../../benches/support/mod.rs"]
mod support;
#[allow(dead_code, reason = "one shape is for criterion")]
#[path = "../../../../benches/channels/workloads.rs"]
mod workloads;

use ends::{Big, Capacity, Handover, OURS, label};
use extras::Reply;
use peers::{KANAL_ASYNC, each, each_for_tasks, each_for_threads};
use std::time::Duration;
use support::{Contender, Race, Times, figure, geometric_mean, table, times};
use tokio::runtime::Runtime;
use workloads::{Flow, task_flow, task_ping_pong, thread_flow, thread_ping_pong};

const CAPACITIES: [Capacity; 5] = [Some(0), Some(1), Some(64), Some(1024), None];

fn main() {
    let race = Race::from_args(15, Duration::from_millis(20));
    crossfire::detect_backoff_cfg();
    let runtime = support::runtime();
    println!("Median nanoseconds per operation. A ratio above 1 means that ours is faster.");
    grid(&race, &runtime);
    shapes(&race, &runtime);
    rendezvous(&race, &runtime);
    batches(&race, &runtime);
    oneshots(&race, &runtime);
    #[cfg(unix)]
    light::race(&race, &runtime);
}

/// The cells of one table, printed as they finish.
struct Sheet<'a> {
    race: &'a Race,
    cells: Vec<Times>,
}

impl<'a> Sheet<'a> {
    fn new(race: &'a Race, title: &str) -> Self {
        table(title, &["Cell", "Ours", "Best safe peer", "Ratio", "With kanal-async", "All"]);
        Self { race, cells: Vec::new() }
    }

    fn add(&mut self, name: &str, unit: u64, contenders: Vec<Contender<'_>>) -> Option<&Times> {
        let cell = self.race.cell(name, unit, contenders)?;
        println!(
            "| {name} | {} | {} | {} | {} | {} |",
            cell.of(OURS).map_or("-".to_owned(), figure),
            cell.best(|name| name != OURS && name != KANAL_ASYNC).map_or("-", |best| best.0),
            times(safe_ratio(&cell)),
            times(cell.ratio(OURS, |_| true)),
            cell.listing(),
        );
        self.cells.push(cell);
        self.cells.last()
    }

    fn summarise(&self) {
        let safe = || self.cells.iter().filter_map(safe_ratio);
        let all = self.cells.iter().filter_map(|cell| cell.ratio(OURS, |_| true));
        println!();
        println!(
            "- Against the best cancel-safe peer, geometric mean: {}",
            times(geometric_mean(safe()))
        );
        println!("- Worst such cell: {}", times(safe().min_by(f64::total_cmp)));
        println!("- Counting kanal's async calls, geometric mean: {}", times(geometric_mean(all)));
    }
}

fn safe_ratio(cell: &Times) -> Option<f64> {
    cell.ratio(OURS, |name| name != KANAL_ASYNC)
}

fn grid(race: &Race, runtime: &Runtime) {
    let mut sheet = Sheet::new(race, "The grid");
    let mut against_tokio = Vec::new();
    let shapes = [(1, 1), (4, 1), (4, 4)].into_iter();
    let flows = shapes.flat_map(|(senders, receivers)| {
        CAPACITIES.map(|capacity| Flow { senders, receivers, capacity, work: 0 })
    });
    let name = |kind, flow: Flow| {
        format!("grid {kind} {}x{}, {}", flow.senders, flow.receivers, label(flow.capacity))
    };

    for flow in flows.clone() {
        let cell = sheet.add(
            &name("tasks", flow),
            256,
            each_for_tasks!(P => task_flow::<u64, P>(runtime, flow)),
        );
        if flow.capacity.is_none_or(|capacity| capacity >= 64) {
            against_tokio.extend(cell.and_then(|cell| cell.ratio(OURS, |name| name == "tokio")));
        }
    }
    sheet.add(
        "grid tasks ping-pong, cap 1",
        64,
        each_for_tasks!(P => task_ping_pong::<P>(runtime, Some(1), 1)),
    );
    for flow in flows {
        sheet.add(&name("threads", flow), 256, each_for_threads!(P => thread_flow::<u64, P>(flow)));
    }
    sheet.add(
        "grid threads ping-pong, cap 1",
        64,
        each_for_threads!(P => thread_ping_pong::<P>(Some(1))),
    );
    sheet.summarise();
    println!(
        "- Against tokio from tasks, capacity 64 and up, geometric mean: {}",
        times(geometric_mean(against_tokio))
    );
}

fn shapes(race: &Race, runtime: &Runtime) {
    let mut sheet = Sheet::new(race, "Shapes outside the grid");
    let flow = |senders, receivers, capacity, work| Flow { senders, receivers, capacity, work };
    let name = |what: &str, flow: Flow| {
        format!("shape {what} {}x{}, {}", flow.senders, flow.receivers, label(flow.capacity))
    };

    for (what, flow) in [
        ("crowd", flow(1000, 1, Some(64), 0)),
        ("crowd", flow(1000, 1, None, 0)),
        ("crowd", flow(1, 256, Some(64), 0)),
        ("crowd", flow(256, 256, Some(1024), 0)),
        ("large bound", flow(4, 1, Some(100_000), 0)),
        ("small bound", flow(4, 1, Some(8), 0)),
        ("short work", flow(1, 1, Some(64), 100)),
        ("short work", flow(4, 4, Some(64), 100)),
        ("long work", flow(4, 4, Some(64), 2000)),
    ] {
        sheet.add(
            &name(what, flow),
            flow.senders * 4,
            each_for_tasks!(P => task_flow::<u64, P>(runtime, flow)),
        );
    }
    for flow in [flow(4, 1, Some(64), 0), flow(4, 4, None, 0)] {
        sheet.add(
            &name("256 bytes", flow),
            256,
            each_for_tasks!(P => task_flow::<Big, P>(runtime, flow)),
        );
    }
    for flow in [flow(1, 1, Some(64), 100), flow(4, 4, Some(64), 2000)] {
        sheet.add(
            &name("threads with work", flow),
            256,
            each_for_threads!(P => thread_flow::<u64, P>(flow)),
        );
    }
    sheet.add(
        "shape threads ping-pong, unbounded",
        64,
        each_for_threads!(P => thread_ping_pong::<P>(None)),
    );
    sheet.summarise();
}

fn rendezvous(race: &Race, runtime: &Runtime) {
    let mut sheet = Sheet::new(race, "Rendezvous between tasks");
    let one = support::one_thread();
    for (threads, runtime) in [("all threads", runtime), ("one thread", &one)] {
        for (senders, receivers) in [(1, 1), (4, 4), (100, 1), (100, 100)] {
            let flow = Flow { senders, receivers, capacity: Some(0), work: 0 };
            let name = format!("rendezvous {senders}x{receivers}, {threads}");
            sheet.add(
                &name,
                400,
                each!(P => task_flow::<u64, P>(runtime, flow); Handover Flume KanalAsync),
            );
            let name = format!("rendezvous {senders}x{receivers}, 256 bytes, {threads}");
            sheet.add(
                &name,
                400,
                each!(P => task_flow::<Big, P>(runtime, flow); Handover Flume KanalAsync),
            );
        }
        for pairs in [1, 100] {
            sheet.add(
                &format!("rendezvous ping-pong of {pairs}, {threads}"),
                400,
                each!(P => task_ping_pong::<P>(runtime, Some(0), pairs); Handover Flume KanalAsync),
            );
        }
    }
    sheet.summarise();
}

fn batches(race: &Race, runtime: &Runtime) {
    table("Batches of 64 against our single calls", &["Cell", "Ratio", "All"]);
    let mut ratios = Vec::new();
    for capacity in [Some(64), Some(1024), None] {
        let single = task_flow::<u64, Handover>(
            runtime,
            Flow { senders: 1, receivers: 1, capacity, work: 0 },
        );
        let contenders = single.into_iter().chain([extras::batches(runtime, capacity)]).collect();
        if let Some(cell) =
            race.cell(&format!("batches, {}", label(capacity)), extras::BATCH, contenders)
        {
            let ratio = cell.ratio("batched", |_| true);
            println!("| {} | {} | {} |", cell.cell, times(ratio), cell.listing());
            ratios.extend(ratio);
        }
    }
    println!("\n- Geometric mean: {}", times(geometric_mean(ratios)));
}

fn oneshots(race: &Race, runtime: &Runtime) {
    table("Oneshot against tokio's", &["Cell", "Ratio", "All"]);
    for (name, reply) in Reply::ALL {
        if let Some(cell) =
            race.cell(&format!("oneshot, {name}"), 64, extras::oneshots(runtime, reply))
        {
            println!(
                "| {} | {} | {} |",
                cell.cell,
                times(cell.ratio(OURS, |_| true)),
                cell.listing()
            );
        }
    }
}
