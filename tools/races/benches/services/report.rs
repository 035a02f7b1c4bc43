//! The service race's tables.

use crate::ends::OURS;
use crate::support::{Times, geometric_mean, table, times};

/// The cells of one loop.
pub struct Loop {
    pub name: &'static str,
    pub all_threads: Vec<Times>,
    pub one_thread: Vec<Times>,
}

fn is_peer(name: &str) -> bool {
    !name.starts_with(OURS)
}

fn is_tokio(name: &str) -> bool {
    name == "tokio"
}

pub fn start() {
    println!("Median nanoseconds per message. A ratio above 1 means that ours is faster.");
    table("Every cell", &["Cell", "Best peer", "Ratio", "By CPU", "Against tokio", "All"]);
}

pub fn cell(cell: &Times) {
    println!(
        "| {} | {} | {} | {} | {} | {} |",
        cell.cell,
        cell.best(is_peer).map_or("-", |best| best.0),
        times(cell.ratio(OURS, is_peer)),
        times(cell.by_cpu().ratio(OURS, is_peer)),
        times(cell.ratio(OURS, is_tokio)),
        cell.listing(),
    );
}

/// Prints a row of geometric means over the cells of `loops`.
fn row(name: &str, ours: &str, loops: &[Loop]) {
    let means = [is_peer, is_tokio].map(|among| {
        let all = || loops.iter().flat_map(|each| &each.all_threads);
        let one = loops.iter().flat_map(|each| &each.one_thread);
        [
            geometric_mean(all().filter_map(|cell| cell.ratio(ours, among))),
            geometric_mean(all().filter_map(|cell| cell.by_cpu().ratio(ours, among))),
            geometric_mean(one.filter_map(|cell| cell.ratio(ours, among))),
        ]
    });
    if means.as_flattened().iter().any(Option::is_some) {
        let means: Vec<_> = means.as_flattened().iter().copied().map(times).collect();
        println!("| {name} | {} |", means.join(" | "));
    }
}

pub fn summarise(loops: &[Loop]) {
    let columns =
        ["Loop", "Best peer", "by CPU", "on one thread", "tokio", "by CPU", "on one thread"];
    for ours in [OURS, "handover-sync"] {
        table(&format!("{ours}, geometric means over the capacities"), &columns);
        loops.chunks(1).for_each(|each| row(each[0].name, ours, each));
        row("all", ours, loops);
    }
}
