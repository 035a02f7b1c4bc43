//! The second stage: reading and hashing.

use std::io::{self, ErrorKind, Read};
use std::mem;

use handover::channel::{Receiver, Sender};
use indicatif::ProgressBar;
use sha2::{Digest, Sha256};

use crate::report::{self, Failure, Report};
use crate::walk::{Found, Job};

/// How much of a file a worker holds at once: enough to make system calls rare, and still in cache.
const CHUNK: usize = 64 * 1024;

/// How many bytes of lines a worker gathers before it meets the printer. A meeting usually costs a
/// switch of threads, which is more than a small file costs.
const GATHER: usize = 4 * 1024;

pub struct Worker {
    results: Sender<Report>,
    bar: ProgressBar,
    /// Lines that the printer does not have yet.
    lines: Vec<u8>,
}

impl Worker {
    pub fn new(results: Sender<Report>, bar: ProgressBar) -> Self {
        Self { results, bar, lines: Vec::new() }
    }

    /// Blocks its thread until the jobs run out or the printer goes away.
    pub fn run(mut self, jobs: Receiver<Job>) {
        let mut chunk = vec![0; CHUNK];
        while !self.results.is_closed() {
            // Finished lines never wait on the walker.
            let Ok(job) = jobs.try_recv().or_else(|_| {
                self.hand_over(None);
                jobs.recv_blocking()
            }) else {
                return;
            };
            let failure = match job {
                Ok(found) => {
                    let outcome = self.hash(&found, &mut chunk);
                    outcome.err().map(|error| Failure { path: found.path, error })
                }
                Err(failure) => Some(failure),
            };
            if failure.is_some() || self.lines.len() >= GATHER {
                self.hand_over(failure);
            }
        }
    }

    /// Adds the line for one file, unless it is no longer a regular file or the printer has gone.
    fn hash(&mut self, found: &Found, chunk: &mut [u8]) -> io::Result<()> {
        let Some(mut file) = found.open()? else { return Ok(()) };
        let mut hasher = Sha256::new();
        let mut hashed = 0;
        while !self.results.is_closed() {
            let length = match file.read(chunk) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                read => read?,
            };
            if length == 0 {
                report::append_line(&mut self.lines, &hasher.finalize(), &found.path);
                break;
            }
            hasher.update(&chunk[..length]);
            self.bar.inc(length as u64);
            hashed += length as u64;
            // Nor do finished lines wait on a large file.
            if hashed >= CHUNK as u64 {
                self.hand_over(None);
            }
        }
        Ok(())
    }

    /// Waits for the printer to take the gathered lines and `failure`, if there is anything to take.
    fn hand_over(&mut self, failure: Option<Failure>) {
        if failure.is_some() || !self.lines.is_empty() {
            // This fails only once the channel is closed, which both loops look for.
            let _ =
                self.results.send_blocking(Report { lines: mem::take(&mut self.lines), failure });
        }
    }
}
