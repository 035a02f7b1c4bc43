//! The progress bar.

use std::convert::Infallible;
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::walk::Walk;

const TEMPLATE: &str = "[{wide_bar}] {bytes} of {total_bytes}, {bytes_per_sec}";

/// Starts a bar that counts bytes on stderr. Unless that is a terminal, it draws and costs nothing.
pub fn start(walk: &Walk) -> ProgressBar {
    let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
    let bar = ProgressBar::new(0)
        .with_style(style.progress_chars("=> "))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
        // The walker stays just ahead of the workers, so it learns the total too late to be of use.
        // A second walk runs ahead and only adds up sizes. Nobody waits for it.
        let (walk, bar) = (walk.clone(), bar.clone());
        thread::spawn(move || {
            walk.for_each(|job| {
                if let Some(metadata) = job.ok().and_then(|found| found.metadata().ok()) {
                    bar.inc_length(metadata.len());
                }
                Ok::<(), Infallible>(())
            })
        });
    }
    bar
}
