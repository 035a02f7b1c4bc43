//! Random scripts for the parts that run the user's code. A seed decides every choice, but not how
//! threads are scheduled, so each check allows for any schedule.
//!
//! Whatever is accepted must be done once or be reported, and be dropped once.

#[cfg(feature = "tokio")]
mod actors;
mod ledger;
#[cfg(feature = "tokio")]
mod pipeline;
mod pool;

pub use ledger::Totals;

use crate::support::Rng;
use ledger::Ledger;

#[derive(Clone, Copy, Debug)]
pub enum Script {
    Pool,
    #[cfg(feature = "tokio")]
    Pipeline,
    #[cfg(feature = "tokio")]
    Actors,
}

impl Script {
    /// Runs one script, of fewer than `longest` steps or items. Panics if a check fails.
    pub async fn run(self, seed: u64, longest: usize) -> Totals {
        let (mut rng, ledger) = (Rng::new(seed), Ledger::default());
        let length = rng.below(longest);
        match self {
            Self::Pool => pool::run(rng, length, &ledger).await,
            #[cfg(feature = "tokio")]
            Self::Pipeline => pipeline::run(rng, length, &ledger).await,
            #[cfg(feature = "tokio")]
            Self::Actors => actors::run(rng, length, &ledger).await,
        }
        ledger.audit()
    }
}

/// Lets other tasks run, and now and then the clock.
#[cfg(feature = "tokio")]
async fn dawdle(rng: &mut Rng) {
    match rng.below(64) {
        0 => tokio::time::sleep(std::time::Duration::from_micros(100)).await,
        1..24 => tokio::task::yield_now().await,
        _ => {}
    }
}
