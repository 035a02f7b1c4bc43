//! The second stage: reading and hashing.

use std::io::{self, ErrorKind, Read};

use handover::channel::{Receiver, Sender};
use indicatif::ProgressBar;
use sha2::{Digest, Sha256};

use crate::report::{Checksum, Failure, Outcome};
use crate::walk::{Found, Job};

/// How much of a file a worker holds at once: enough to make system calls rare, and still in cache.
const CHUNK: usize = 64 * 1024;

/// One worker. It blocks its thread until the jobs run out or the printer goes away.
pub fn work(jobs: &Receiver<Job>, results: &Sender<Outcome>, bar: &ProgressBar) {
    let mut chunk = vec![0; CHUNK];
    for job in jobs.iter() {
        let outcome = match job {
            Ok(found) => match digest(&found, &mut chunk, bar, || results.is_closed()) {
                Ok(Some(digest)) => Ok(Checksum { path: found.path, digest }),
                Ok(None) => continue,
                Err(error) => Err(Failure { path: found.path, error }),
            },
            Err(failure) => Err(failure),
        };
        if results.send_blocking(outcome).is_err() {
            return;
        }
    }
}

/// Hashes one file. Returns `None` if it is no longer a regular file.
fn digest(
    found: &Found,
    chunk: &mut [u8],
    bar: &ProgressBar,
    unwanted: impl Fn() -> bool,
) -> io::Result<Option<[u8; 32]>> {
    let Some(mut file) = found.open()? else { return Ok(None) };
    let mut hasher = Sha256::new();
    while !unwanted() {
        match file.read(chunk) {
            Ok(0) => return Ok(Some(hasher.finalize().into())),
            Ok(length) => {
                hasher.update(&chunk[..length]);
                bar.inc(length as u64);
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Err(io::Error::other("nobody is waiting for the result"))
}
