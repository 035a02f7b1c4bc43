//! The structures side by side with crossbeam-queue, with locks, and with plain atomics.
//!
//! A cell is named `GROUP SHAPE THREADS WORK`, such as `stack pairs 2t work0`. Figures are
//! nanoseconds of wall time for each operation, over all threads.

#[path = "../../../../benches/structures/peers.rs"]
mod peers;
#[path = "../../../../benches/support/mod.rs"]
mod support;
#[path = "../../../../benches/structures/workload.rs"]
mod workload;

use std::time::Duration;
use support::{Contender, Race, figure, table, times};
use workload::{BATCH, Entrant, Group};

/// Races every cell of `group`, and prints a table with a column for each of its ratios.
fn report(race: &Race, group: &Group) {
    let names = group.entrants.iter().map(|entrant| entrant.name.to_owned());
    let ratios = group.ratios.iter().map(|(ours, theirs)| format!("{ours} vs {theirs}"));
    let columns: Vec<_> = std::iter::once("cell".to_owned()).chain(names).chain(ratios).collect();
    let mut started = false;
    for load in group.loads() {
        let contender =
            |&Entrant { name, run }| Contender::new(name, move |count| run(load, count));
        let contenders = group.entrants.iter().map(contender).collect();
        let Some(cell) = race.cell(&format!("{} {load}", group.name), BATCH, contenders) else {
            continue;
        };
        if !std::mem::replace(&mut started, true) {
            table(group.name, &Vec::from_iter(columns.iter().map(String::as_str)));
        }
        let nanos = group.entrants.iter().map(|each| cell.of(each.name).map_or("-".into(), figure));
        let ratios = group
            .ratios
            .iter()
            .map(|(ours, theirs)| times(cell.ratio(ours, |name| name == *theirs)));
        println!("| {load} | {} |", nanos.chain(ratios).collect::<Vec<_>>().join(" | "));
    }
}

fn main() {
    let race = Race::from_args(15, Duration::from_millis(20));
    peers::groups().iter().for_each(|group| report(&race, group));
}
