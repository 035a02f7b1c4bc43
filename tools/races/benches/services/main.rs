//! Races our channels in the loops that services run: `cargo bench -p races --bench services`.
//!
//! A cell is named `LOOP, CAPACITY, THREADS`, such as `select idle, cap 16, one thread`.

#[allow(dead_code, reason = "threads are for the channel race")]
#[path = "../../../../benches/channels/ends.rs"]
mod ends;
mod loops;
#[allow(dead_code, unused_imports, unused_macros, reason = "threads are for the channel race")]
#[path = "../peers/mod.rs"]
mod peers;
mod report;
#[path = "../../../../benches/support/mod.rs"]
mod support;
#[allow(dead_code, reason = "the shapes are for the channel race")]
#[path = "../../../../benches/channels/workloads.rs"]
mod workloads;

use ends::{Capacity, label};
use loops::{Ours, OursSync, Theirs};
use report::Loop;
use std::time::Duration;
use support::{Contender, Race};
use tokio::runtime::Runtime;
use workloads::on_tasks;

const ALL: &[Capacity] = &[Some(1), Some(16), Some(100), None];
const ROOMY: &[Capacity] = &[Some(100), Some(1024), None];

/// Every count of messages is a multiple of this, which every loop's crowd divides.
const UNIT: u64 = 1600;

type Field = for<'a> fn(&'a Runtime, Capacity) -> Vec<Contender<'a>>;

/// The contenders in `$program`, an async function of a capacity and a count, with `$peer` standing
/// for a channel and `$reply` for its oneshot.
macro_rules! field {
    ($peer:ident, $reply:ident => $program:expr) => {
        |runtime, capacity| {
            macro_rules! entry {
                () => {
                    on_tasks::<u64, $peer, _>(runtime, (capacity, 1), move |count| {
                        $program(capacity, count)
                    })
                };
            }
            let mut field: Vec<_> = {
                #[allow(dead_code, reason = "most loops have no replies")]
                type $reply = Ours;
                peers::each!($peer => entry!(); Handover)
            };
            let drop_in: Vec<_> = {
                #[allow(dead_code, reason = "most loops have no replies")]
                type $reply = OursSync;
                peers::each!($peer => entry!(); DropIn DropInList)
            };
            field.extend(drop_in);
            #[allow(dead_code, reason = "most loops have no replies")]
            type $reply = Theirs;
            let peers: Vec<_> = peers::each!($peer => entry!(); Tokio TokioList AsyncChannel Flume
                Tachyonix FireAsync FireAsyncList FireAsyncOne FireAsyncOneList Rapid RapidOne Chenal);
            field.extend(peers);
            field
        }
    };
}

const LOOPS: &[(&str, &[Capacity], Field)] = &[
    ("select idle", ALL, field!(P, R => |c, n| loops::select::<P>(c, n, 1))),
    ("select busy", ALL, field!(P, R => |c, n| loops::select::<P>(c, n, 4))),
    ("state, one client", ALL, field!(P, R => |c, n| loops::state::<P, R>(c, n, 1))),
    ("state, 64 clients", ALL, field!(P, R => |c, n| loops::state::<P, R>(c, n, 64))),
    ("fan-out", ALL, field!(P, R => loops::fan_out::<P>)),
    ("ping-pong", ALL, field!(P, R => loops::ping_pong::<P>)),
    ("stages", ALL, field!(P, R => loops::stages::<P>)),
    ("fan-in", ALL, field!(P, R => |c, n| loops::flow::<P>(c, n, loops::FAN_IN))),
    ("slow sender", ALL, field!(P, R => |c, n| loops::flow::<P>(c, n, loops::SLOW_SENDER))),
    ("slow receiver", ALL, field!(P, R => |c, n| loops::flow::<P>(c, n, loops::SLOW_RECEIVER))),
    ("timeouts", ALL, field!(P, R => loops::timeouts::<P>)),
    #[cfg(unix)]
    ("sockets", ALL, field!(P, R => loops::sockets::<P>)),
    ("short-lived", ROOMY, field!(P, R => loops::short_lived::<P>)),
    ("scatter and gather", ALL, field!(P, R => loops::scatter::<P>)),
    ("collector with a timer", ALL, field!(P, R => loops::ticking::<P>)),
    ("bursts", ALL, field!(P, R => loops::bursts::<P>)),
];

fn main() {
    let race = Race::from_args(9, Duration::from_millis(8));
    crossfire::detect_backoff_cfg();
    let runtimes = [("all threads", support::runtime()), ("one thread", support::one_thread())];
    report::start();
    let mut results = Vec::new();
    for &(name, capacities, field) in LOOPS {
        let [all_threads, one_thread] = runtimes.each_ref().map(|(threads, runtime)| {
            let cell = |&capacity: &Capacity| {
                let cell = format!("{name}, {}, {threads}", label(capacity));
                race.cell(&cell, UNIT, field(runtime, capacity)).inspect(report::cell)
            };
            capacities.iter().filter_map(cell).collect()
        });
        results.push(Loop { name, all_threads, one_thread });
    }
    report::summarise(&results);
}
