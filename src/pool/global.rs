//! The pool that the whole process shares.

use super::builder::Builder;
use super::error::BuildError;
use super::handle::{GLOBAL, JobPool};

impl JobPool {
    /// The pool that the whole process shares. It starts on first use, with the default settings
    /// unless [`Builder::build_global`] came first. It never ends: closing it or shutting it down
    /// does nothing.
    ///
    /// # Panics
    ///
    /// If the system will not start its threads.
    pub fn global() -> &'static Self {
        GLOBAL.get_or_init(|| {
            Self::builder().build().unwrap_or_else(|error| panic!("no global job pool: {error}"))
        })
    }
}

impl Builder {
    /// Starts the [global](JobPool::global) pool with these settings. Call it early in `main`.
    ///
    /// It fails with [`BuildError::GlobalStarted`] if anything has used that pool, even this one's
    /// start hook. After any other error it can be called again.
    ///
    /// # Examples
    ///
    /// ```standalone_crate
    /// use handover::pool::JobPool;
    ///
    /// JobPool::builder().threads(3).build_global()?;
    /// assert_eq!(JobPool::global().threads(), 3);
    /// assert!(JobPool::builder().build_global().is_err());
    /// # Ok::<(), handover::pool::BuildError>(())
    /// ```
    pub fn build_global(self) -> Result<&'static JobPool, BuildError> {
        if GLOBAL.get().is_some() {
            return Err(BuildError::GlobalStarted);
        }
        // Not inside the cell's initialiser, where a start hook that used the pool would hang.
        match GLOBAL.set(self.build()?) {
            Ok(()) => Ok(JobPool::global()),
            Err(too_late) => {
                too_late.shutdown_blocking();
                Err(BuildError::GlobalStarted)
            }
        }
    }
}
