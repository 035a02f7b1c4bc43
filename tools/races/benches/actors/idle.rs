//! What an idle actor costs in resident memory. Each library is measured in a process of its own,
//! where no freed memory is waiting to be used again. Linux only.

use crate::peers::{Actix, Counter, Kameo, Mailbox, Ours, Peer, Ractor};
use crate::support::{self, table};
use handover::actor::Supervisor;
use std::process::Command;
use std::{env, fs};

const ACTORS: usize = 100_000;

/// Tells a child process what to measure.
const VARIABLE: &str = "RACE_ACTORS_IDLE";

const SUPERVISED: &str = "handover, supervised";
const UNBOUNDED: &str = "handover, unbounded mailbox";

pub fn report() {
    table("100,000 idle actors", &["Cell", "Resident bytes each"]);
    for name in [Ours::NAME, SUPERVISED, UNBOUNDED, Kameo::NAME, Ractor::NAME, Actix::NAME] {
        let child = Command::new(env::current_exe().unwrap()).env(VARIABLE, name).output().unwrap();
        assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
        println!("| idle, {name} | {} |", String::from_utf8_lossy(&child.stdout).trim());
    }
}

/// If this process is a child of `report`, prints its figure and exits.
pub fn serve_parent() {
    let Ok(name) = env::var(VARIABLE) else { return };
    let runtime = support::runtime();
    match name.as_str() {
        Ours::NAME => runtime.block_on(measure(|| Ours::spawn(Mailbox::Default, None))),
        UNBOUNDED => runtime.block_on(measure(|| Ours::spawn(Mailbox::Unbounded, None))),
        SUPERVISED => runtime.block_on(async {
            let root = Supervisor::builder().spawn();
            measure(async || Ours(root.spawn(|| Counter::new(None)))).await
        }),
        Kameo::NAME => runtime.block_on(measure(|| Kameo::spawn(Mailbox::Default, None))),
        Ractor::NAME => runtime.block_on(measure(|| Ractor::spawn(Mailbox::Default, None))),
        Actix::NAME => {
            actix::System::new().block_on(measure(|| Actix::spawn(Mailbox::Default, None)))
        }
        other => panic!("{VARIABLE} is {other:?}, which is no contender"),
    }
}

/// Every actor has answered one ask, so it has started and its mailbox has been used.
async fn measure<P: Peer>(spawn: impl AsyncFn() -> P) {
    let before = resident_bytes();
    let mut actors = Vec::with_capacity(ACTORS);
    for _ in 0..ACTORS {
        actors.push(spawn().await);
    }
    for actor in &actors {
        assert_eq!(actor.ask(1).await, 1);
    }
    println!("{}", (resident_bytes() - before) / ACTORS);
    std::process::exit(0);
}

fn resident_bytes() -> usize {
    let status = fs::read_to_string("/proc/self/status").expect("Linux's /proc");
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).expect("a VmRSS line");
    line.trim_end_matches("kB").trim().parse::<usize>().expect("a number of KiB") * 1024
}
