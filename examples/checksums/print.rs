//! The last stage: the one writer of checksums and failures.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use handover::channel::{Receiver, oneshot};
use indicatif::ProgressBar;
use tokio::time::{self, MissedTickBehavior};

use crate::os;
use crate::report::{self, Failure, Report};

/// Lines are written once there are this many bytes of them...
const BATCH: usize = 32 * 1024;
/// ...or after this long at most, which is too short to notice.
const LINGER: Duration = Duration::from_millis(50);

pub struct Printer {
    stdout: Arc<File>,
    bar: ProgressBar,
    /// Whole lines that are not written yet.
    lines: Vec<u8>,
}

impl Printer {
    pub fn new(bar: ProgressBar) -> io::Result<Self> {
        Ok(Self { stdout: Arc::new(os::raw_stdout()?), bar, lines: Vec::new() })
    }

    /// Prints `results` until the channel closes or stdout takes no more. Either way it drops the
    /// receiver, which is what stops the workers.
    pub async fn print_all(
        mut self,
        results: Receiver<Report>,
        any_failed: &mut bool,
    ) -> io::Result<()> {
        // A failed write would tell us too, but the next line can be a terabyte away.
        let (hang_up, mut hung_up) = oneshot::channel();
        thread::spawn(move || {
            os::wait_for_stdout_to_close();
            let _ = hang_up.send(());
        });
        let mut linger = time::interval(LINGER);
        linger.set_missed_tick_behavior(MissedTickBehavior::Delay);

        loop {
            // Each tick cancels a receive, perhaps just as a worker hands over its result. That
            // result is not lost: it goes to the next receive.
            tokio::select! {
                received = results.recv() => {
                    let Ok(report) = received else { return self.flush(None).await };
                    self.lines.extend(report.lines);
                    *any_failed |= report.failure.is_some();
                    if report.failure.is_some() || self.lines.len() >= BATCH {
                        self.flush(report.failure).await?;
                    }
                }
                _ = linger.tick(), if !self.lines.is_empty() => self.flush(None).await?,
                _ = &mut hung_up => return Err(ErrorKind::BrokenPipe.into()),
            }
        }
    }

    /// Writes the waiting lines and then `failure`, with the bar out of the way. A write can block
    /// for as long as the reader likes, so it happens off the runtime's thread.
    async fn flush(&mut self, failure: Option<Failure>) -> io::Result<()> {
        let (stdout, bar) = (self.stdout.clone(), self.bar.clone());
        let lines = mem::take(&mut self.lines);
        tokio::task::spawn_blocking(move || {
            bar.suspend(|| {
                let written = stdout.as_ref().write_all(&lines);
                if let Some(failure) = failure {
                    report::complain(failure);
                }
                written
            })
        })
        .await?
    }
}
