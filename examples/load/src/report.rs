//! Showing progress, the summary, and where the time went.

use crate::args::Args;
use crate::input::{Input, Place};
use crate::summary::Summary;
use console::{style, truncate_str};
use handover::BoxError;
use handover::pipeline::{Control, StageStats};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use std::convert::Infallible;
use std::io::{self, Write};
use std::time::Duration;

/// A bar on standard error, if that is a terminal. It is a spinner if any input has no size.
pub fn progress_bar(inputs: &[Input]) -> Result<ProgressBar, BoxError> {
    let size = |input: &Input| match input {
        Input::File { size, .. } => *size,
        Input::Stdin => None,
    };
    let (bar, template) = match inputs.iter().map(size).sum() {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {bytes}/{total_bytes}, {msg}"),
        None => (ProgressBar::new_spinner(), "{spinner} {bytes}, {msg}"),
    };
    Ok(bar.with_style(ProgressStyle::with_template(template)?))
}

/// Keeps the bar's counts up to date.
pub async fn show_progress(bar: &ProgressBar, control: &Control) -> Infallible {
    loop {
        tokio::time::sleep(Duration::from_millis(100)).await;
        let stats = control.stats();
        let [records, rejects] = ["summary", "rejects"]
            .map(|name| stats.iter().find(|stage| stage.name == name).map_or(0, |it| it.received));
        let note = if control.is_stop_requested() { ", stopping" } else { "" };
        bar.set_message(format!(
            "{}, {}{note}",
            count(records, "record"),
            count(rejects, "reject")
        ));
        bar.tick();
    }
}

fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}

/// What went where, and how far an interrupted run got.
pub fn totals(stored: u64, rejected: u64, args: &Args, stopped_after: Option<&Place>) -> String {
    let (database, rejects) = (args.database.display(), args.rejects.display());
    let (stored, rejected) = (count(stored, "record"), count(rejected, "reject"));
    let stop = stopped_after.map(|it| format!("\nstopped after line {} of {}", it.line, it.source));
    format!("{stored} added to {database}, {rejected} in {rejects}{}", stop.unwrap_or_default())
}

/// Prints the result on standard output, and the times, which differ in each run, on standard error.
pub fn print(summary: &Summary, totals: &str, stats: &[StageStats]) -> io::Result<()> {
    match print_summary(&mut io::stdout().lock(), summary, totals) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
        _ => print_stages(&mut io::stderr().lock(), stats),
    }
}

fn print_summary(out: &mut impl Write, summary: &Summary, totals: &str) -> io::Result<()> {
    if !summary.fields.is_empty() {
        writeln!(out, "{}", style(format!("{:<24} values", "field")).bold())?;
    }
    for (name, types) in &summary.fields {
        let types: Vec<_> = types.iter().map(|(kind, &number)| count(number, kind)).collect();
        let name: String = name.chars().flat_map(char::escape_debug).collect();
        writeln!(out, "{:<24} {}", truncate_str(&name, 24, "…"), types.join(", "))?;
    }
    if summary.unlisted > 0 {
        writeln!(out, "and {} of other fields", count(summary.unlisted, "value"))?;
    }
    writeln!(out, "{totals}")
}

fn print_stages(out: &mut impl Write, stats: &[StageStats]) -> io::Result<()> {
    let heading = "stage     workers          in         out  busy";
    writeln!(out, "\n{}", style(heading).for_stderr().bold())?;
    for stage @ StageStats { name, workers, received, emitted, .. } in stats {
        let busy = 100.0 * stage.utilization();
        writeln!(out, "{name:<9}{workers:>8}{received:>12}{emitted:>12}{busy:>5.0}%")?;
    }
    let busiest = stats.iter().max_by(|a, b| a.utilization().total_cmp(&b.utilization()));
    busiest.map_or(Ok(()), |stage| {
        writeln!(out, "bottleneck: {}", style(&stage.name).for_stderr().yellow())
    })
}
