//! What each operation on actors costs as the crowd around it grows:
//! `cargo run --release -p growth`.
//!
//! A case sets up a crowd of some size on one thread, and times that many operations. Caches and
//! logarithms make an operation a few times dearer in the largest crowd than in the smallest. One
//! that walks the crowd is a hundred times dearer.

mod crowds;
mod puppet;
mod sources;
mod supervision;
#[path = "../../../benches/support/mod.rs"]
mod support;
mod waits;

use std::pin::Pin;
use std::time::Duration;
use support::{Race, figure, median, table, times};

/// Lists and tables grow at powers of two, and a restart limit changes its ways above 1,024.
const SIZES: [usize; 7] = [1_000, 1_023, 1_024, 1_025, 10_000, 16_384, 100_000];

/// Times `size` operations in a crowd of that size.
type Case = fn(usize) -> Pin<Box<dyn Future<Output = Duration>>>;

macro_rules! cases {
    ($($name:literal => $case:path,)*) => {
        [$(($name, (|size| Box::pin($case(size))) as Case)),*]
    };
}

fn main() {
    let race = Race::from_args(3, Duration::ZERO);
    let cases = cases! {
        "actors: spawn, ask and stop" => crowds::spawn_ask_stop,
        "actors: register, look up and stop" => crowds::names,
        "actors: wait for room in one mailbox" => crowds::wait_for_room,
        "members: ask a group" => crowds::ask_group,
        "members: wake for a timer" => crowds::members_with_timers,
        "members: ask by key" => crowds::ask_by_key,
        "subscribers: come and go" => crowds::resubscribe,
        "subscribers: get a message" => crowds::publish,
        "asks: of one that awaits as many replies" => waits::ask_a_hub,
        "asks: the same, by those it awaits" => waits::ask_a_hub_in_a_cycle,
        "asks: of a group whose members all wait" => waits::ask_a_waiting_group,
        "asks: along a chain" => waits::chain,
        "asks: waiting for a group to stop" => waits::await_a_group,
        "children: start, inspect and shut down" => supervision::shut_down_in_order,
        "children: the same, together" => supervision::shut_down_together,
        "children: restart one for one" => supervision::restart_one_for_one,
        "children: restart rest for one" => supervision::restart_rest_for_one,
        "children: stop in backoff" => supervision::stop_in_backoff,
        "watchers: of one actor that restarts" => sources::watch_one,
        "watchers: one of every actor" => sources::watch_all,
        "timers: reset" => sources::reset_timers,
        "timers: fire" => sources::fire_timers,
        "streams: wake one" => sources::wake_streams,
        "tasks: spawn and drain" => sources::drain_tasks,
    };

    let sizes = SIZES.map(|size| size.to_string());
    let columns = [&["Operation"][..], &sizes.each_ref().map(String::as_str), &["Growth"]].concat();
    table("Median nanoseconds per operation, and the dearest against the first", &columns);
    for (name, case) in cases.into_iter().filter(|(name, _)| race.wants(name)) {
        let mut samples = SIZES.map(|_| Vec::new());
        for _ in 0..race.rounds {
            for (size, samples) in SIZES.into_iter().zip(&mut samples) {
                samples.push(run(case, size).as_nanos() as f64 / size as f64);
            }
        }
        let medians = samples.map(|mut samples| median(&mut samples));
        let growth = medians.into_iter().reduce(f64::max).map(|dearest| dearest / medians[0]);
        println!("| {name} | {} | {} |", medians.map(figure).join(" | "), times(growth));
    }
}

/// tokio's clock is paused, so that a sleep ends when every other task is waiting.
fn run(case: Case, size: usize) -> Duration {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build().unwrap().block_on(case(size))
}
