//! Races `sync`'s broadcast, watch and oneshot, and the example service on either crate:
//! `cargo bench -p races --bench sync`. Its mpsc is in the service race.

mod fan_out;
mod ours;
mod service;
#[path = "../../../../benches/support/mod.rs"]
mod support;
mod theirs;

use fan_out::AsyncBroadcast;
use std::sync::Arc;
use std::time::{Duration, Instant};
use support::{Contender, Race, Times, geometric_mean, table, times};
use tokio::runtime::Runtime;

const OURS: &str = "handover";
/// It is no channel. It stands beside `borrow` as the usual way to a cheap read.
const LIMIT: &str = "arc-swap";

/// A contender that runs `program(count)` as a task.
fn task<'a, F: Future<Output = ()> + Send + 'static>(
    name: &'static str,
    runtime: &'a Runtime,
    program: impl Fn(u64) -> F + 'a,
) -> Contender<'a> {
    Contender::new(name, move |count| {
        let program = program(count);
        let timed = runtime.spawn(async {
            let start = Instant::now();
            program.await;
            start.elapsed()
        });
        runtime.block_on(timed).expect("the program finishes")
    })
}

/// A contender whose `threads` each read a number, and write it once in `period` reads.
fn reader(
    name: &'static str,
    (threads, period): (u64, u64),
    (read, write): (impl Fn() -> u64 + Sync + 'static, impl Fn(u64) + Sync + 'static),
) -> Contender<'static> {
    Contender::new(name, move |count| {
        let (start, each) = (Instant::now(), count / threads);
        let run = || {
            for first in (0..each).step_by(period as usize) {
                let reads = period.min(each - first);
                assert_eq!((0..reads).map(|_| read()).sum::<u64>(), reads);
                write(1);
            }
        };
        std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(run)));
        start.elapsed()
    })
}

/// Ours and tokio's in `$program`, with `$side` standing for the programs on each.
macro_rules! pair {
    ($runtime:expr, $side:ident => $program:expr) => {
        vec![
            {
                use ours::programs as $side;
                task(OURS, $runtime, $program)
            },
            {
                use theirs::programs as $side;
                task("tokio", $runtime, $program)
            },
        ]
    };
}

fn ratio(cell: &Times) -> Option<f64> {
    cell.ratio(OURS, |name| name != LIMIT)
}

fn main() {
    let race = Race::from_args(9, Duration::from_millis(8));
    let runtimes = [("all threads", support::runtime()), ("one thread", support::one_thread())];
    let mut cells = Vec::new();
    let mut run = |name: String, unit, field| {
        cells.extend(race.cell(&name, unit, field).inspect(|cell| {
            println!("| {name} | {} | {} |", times(ratio(cell)), cell.listing());
        }));
    };
    table(
        "Median nanoseconds for each delivery, step or read",
        &["Cell", "Against the best peer", "All"],
    );
    for (threads, runtime) in &runtimes {
        for (senders, receivers, burst) in
            [(1, 1, 1), (1, 1, 64), (1, 8, 1), (1, 8, 64), (1, 256, 1), (1, 256, 64), (4, 8, 64)]
        {
            let mut field = pair!(runtime, side => move |count| {
                fan_out::bursts::<side::Broadcast>(count, senders, receivers, burst)
            });
            field.push(task("async-broadcast", runtime, move |count| {
                fan_out::bursts::<AsyncBroadcast>(count, senders, receivers, burst)
            }));
            let name = format!("broadcast {senders} to {receivers}, bursts of {burst}, {threads}");
            run(name, senders * receivers * burst, field);
        }
        let mut field = pair!(runtime, side => fan_out::shutdown::<side::Broadcast>);
        field.push(task("async-broadcast", runtime, fan_out::shutdown::<AsyncBroadcast>));
        run(format!("broadcast idle branch, {threads}"), fan_out::TASKS * 32, field);

        for (receivers, burst) in [(1, 1), (1, 64), (8, 1), (256, 1), (256, 64)] {
            let field = pair!(runtime, side => move |count| side::changes(count, receivers, burst));
            run(
                format!("watch 1 to {receivers}, bursts of {burst}, {threads}"),
                receivers * burst,
                field,
            );
        }
        let field = pair!(runtime, side => side::shutdown);
        run(format!("watch idle branch, {threads}"), fan_out::TASKS * 32, field);

        for (name, from_task) in [("sent first", false), ("from a task", true)] {
            let field = pair!(runtime, side => move |count| side::replies(count, from_task));
            run(format!("oneshot {name}, {threads}"), 128, field);
        }
    }
    for shape @ (threads, period) in [(1, 100_000), (2, 100_000), (4, 100_000), (2, 100)] {
        let swap = Arc::new(arc_swap::ArcSwap::from_pointee(1));
        let store = Arc::clone(&swap);
        let field = vec![
            reader(OURS, shape, ours::programs::setting()),
            reader("tokio", shape, theirs::programs::setting()),
            reader(
                LIMIT,
                shape,
                (move || **swap.load(), move |number| store.store(Arc::new(number))),
            ),
        ];
        run(format!("watch borrow on {threads}, a write in {period}"), 4000, field);
    }
    table("Geometric means", &["Channel", "Against the best peer", "Worst cell"]);
    for kind in ["broadcast", "watch", "oneshot"] {
        let ratios = || cells.iter().filter(|cell| cell.cell.starts_with(kind)).filter_map(ratio);
        println!(
            "| {kind} | {} | {} |",
            times(geometric_mean(ratios())),
            times(ratios().reduce(f64::min))
        );
    }
    service::race(&race, &runtimes[0].1);
}
