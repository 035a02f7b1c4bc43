//! The program itself. It knows only `Producer` and `Consumer`, not where its messages travel.

use handover::BoxError;
use handover::channel::{ConsumeError, Consumer, Producer};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// How many numbers one job covers.
const SPAN: u64 = 1000;

/// Count the primes among the `SPAN` numbers from `index * SPAN`.
#[derive(Serialize, Deserialize)]
pub struct Job {
    index: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Count {
    index: u32,
    primes: u64,
}

/// The worker: does jobs until there are no more.
pub async fn work(jobs: impl Consumer<Job>, counts: impl Producer<Count>) -> Result<(), BoxError> {
    loop {
        let job = match jobs.recv().await {
            Err(ConsumeError::Closed) => return Ok(()),
            other => other?,
        };
        let index = job.index;
        // Off the runtime's threads, which have to stay free to renew the claim on the job.
        let primes = tokio::task::spawn_blocking(move || count_primes(index)).await?;
        counts.send(Count { index, primes }).await?;
        // Last, so that the job is done again if this worker dies before its count is safe.
        job.ack().await?;
    }
}

/// Hands out `total` jobs, adds up their counts, and describes the result.
pub async fn coordinate(
    total: u32,
    jobs: impl Producer<Job>,
    counts: impl Consumer<Count>,
) -> Result<String, BoxError> {
    let hand_out = async {
        for index in 0..total {
            jobs.send(Job { index }).await?;
        }
        Ok::<_, BoxError>(())
    };
    let (mut seen, mut primes, mut repeats) = (HashSet::new(), 0, 0);
    let add_up = async {
        while seen.len() < total as usize {
            let count = counts.recv().await?.ack().await?;
            // Delivery is at least once, so a count can come twice, or from an interrupted run.
            if count.index < total && seen.insert(count.index) {
                primes += count.primes;
            } else {
                repeats += 1;
            }
        }
        Ok(())
    };
    tokio::try_join!(hand_out, add_up)?;
    let end = u64::from(total) * SPAN;
    Ok(format!("{primes} primes below {end}, from {total} jobs with {repeats} repeats"))
}

fn count_primes(index: u32) -> u64 {
    let start = u64::from(index) * SPAN;
    let is_prime = |&number: &u64| (2..=number.isqrt()).all(|factor| number % factor != 0);
    (start.max(2)..start + SPAN).filter(is_prime).count() as u64
}
