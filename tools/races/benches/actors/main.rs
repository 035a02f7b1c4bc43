//! Races our actors against kameo, ractor and actix: `cargo bench -p races --bench actors`.

mod idle;
mod peers;
#[path = "../../../../benches/support/mod.rs"]
mod support;
mod workloads;

use peers::{Actix, Kameo, Mailbox, Ours, Peer, Ractor};
use std::time::Duration;
use support::{Race, figure, geometric_mean, table, times};
use workloads::{Venue, Work};

/// The workload, the rest of the cell's name, the work, and the number of clients.
const CELLS: [(&str, &str, Work, u64); 9] = [
    ("tell", "1 sender", Work::Tell(Mailbox::Default), 1),
    ("tell", "4 senders", Work::Tell(Mailbox::Default), 4),
    ("tell", "1 sender, unbounded", Work::Tell(Mailbox::Unbounded), 1),
    ("ask", "1 asker", Work::Ask, 1),
    ("ask", "16 askers", Work::Ask, 16),
    ("ask", "from main", Work::AskFromMain, 1),
    ("ask", "through a second actor", Work::Relay, 1),
    ("spawn-ask-stop", "1 task", Work::SpawnAskStop, 1),
    ("spawn-ask-stop", "16 tasks", Work::SpawnAskStop, 16),
];

fn main() {
    idle::serve_parent();
    let race = Race::from_args(11, Duration::from_millis(30));
    println!("Median nanoseconds per operation. A ratio above 1 means that ours is faster.");

    let system = actix::System::new();
    let multi = support::runtime();
    let single = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let actix = Venue::Actix(&system);
    sheet(&race, "multi-thread", Venue::Tokio(&multi), actix, &[Kameo::NAME, Ractor::NAME]);
    sheet(&race, "current-thread", Venue::Tokio(&single), actix, &[Actix::NAME]);
    if race.wants("idle") && cfg!(target_os = "linux") {
        idle::report();
    }
}

/// Races every cell on one runtime. A ratio is against the best of `rivals`.
fn sheet(race: &Race, runtime: &str, tokio: Venue<'_>, actix: Venue<'_>, rivals: &[&str]) {
    let names = [Ours::NAME, Kameo::NAME, Ractor::NAME, Actix::NAME];
    let title = format!("The {runtime} runtime, against {}", rivals.join(" and "));
    table(&title, &[&["Cell"][..], &names, &["Ratio"]].concat());
    let mut ratios = Vec::new();
    for (workload, variant, work, clients) in CELLS {
        let contenders = vec![
            tokio.contender::<Ours>(work, clients),
            tokio.contender::<Kameo>(work, clients),
            tokio.contender::<Ractor>(work, clients),
            actix.contender::<Actix>(work, clients),
        ];
        let name = format!("{runtime} {workload}, {variant}");
        let Some(cell) = race.cell(&name, clients, contenders) else { continue };
        let ratio = cell.ratio(Ours::NAME, |name| rivals.contains(&name));
        let figures = names.map(|name| cell.of(name).map_or("-".to_owned(), figure));
        println!("| {name} | {} | {} |", figures.join(" | "), times(ratio));
        ratios.extend(ratio.map(|ratio| (workload, ratio)));
    }

    println!();
    let means = ratios.chunk_by(|a, b| a.0 == b.0).filter_map(|cells| {
        let mean = geometric_mean(cells.iter().map(|(_, ratio)| *ratio));
        println!("- {}, geometric mean: {}", cells[0].0, times(mean));
        mean
    });
    let overall = geometric_mean(means);
    println!("- The workloads together, geometric mean: {}", times(overall));
}
