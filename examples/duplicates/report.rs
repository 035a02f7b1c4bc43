//! Printing what was found, and where the time went.

use crate::Contents;
use console::style;
use handover::pipeline::StageStats;
use indicatif::HumanBytes;
use std::collections::HashMap;
use std::io::{Result, Write};
use std::path::PathBuf;

/// Prints each set of equal files, ending with those that waste the most.
pub fn duplicates(
    out: &mut impl Write,
    sets: HashMap<Contents, Vec<PathBuf>>,
    interrupted: bool,
) -> Result<()> {
    let with_waste = |((size, _), mut paths): (Contents, Vec<PathBuf>)| {
        paths.sort();
        (paths.len() > 1).then(|| (size * (paths.len() as u64 - 1), size, paths))
    };
    let mut sets: Vec<_> = sets.into_iter().filter_map(with_waste).collect();
    sets.sort();
    for (_, size, paths) in &sets {
        let heading = format!("{} copies of {}", paths.len(), HumanBytes(*size));
        writeln!(out, "{}", style(heading).bold())?;
        paths.iter().try_for_each(|path| writeln!(out, "  {}", path.display()))?;
    }
    let waste = HumanBytes(sets.iter().map(|(waste, ..)| waste).sum());
    let noun = if sets.len() == 1 { "set" } else { "sets" };
    let note = if interrupted { ", before the search was stopped" } else { "" };
    writeln!(out, "\n{} {noun} of duplicates, wasting {waste}{note}\n", sets.len())
}

/// Prints a row for each stage, with the waits of an average worker, and marks the busiest.
pub fn stages(out: &mut impl Write, stats: &[StageStats]) -> Result<()> {
    let heading = "stage       workers        in       out   wait in  wait out   busy";
    writeln!(out, "{}", style(heading).bold())?;
    let busiest = stats.iter().map(StageStats::utilization).fold(0.0, f64::max);
    for stage in stats {
        let StageStats { name, workers, received, emitted, .. } = stage;
        let [input, output] = [stage.waiting_for_input, stage.waiting_for_output]
            .map(|total| total.as_secs_f64() / *workers as f64);
        let busy = 100.0 * stage.utilization();
        let mark = if stage.utilization() == busiest { "  <- bottleneck" } else { "" };
        writeln!(
            out,
            "{name:<11}{workers:>8}{received:>10}{emitted:>10}{input:>9.2}s{output:>9.2}s{busy:>6.0}%{}",
            style(mark).yellow()
        )?;
    }
    Ok(())
}
