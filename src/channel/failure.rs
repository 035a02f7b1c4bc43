//! Why the work on a delivery failed, and what should become of its message.

use crate::BoxError;
use std::error::Error;
use std::fmt;
use std::iter::successors;
use std::sync::Arc;
use std::time::Duration;

/// Why the work on a [`Delivery`](super::Delivery) failed, and when to try it again.
///
/// It is an error itself, so code that never sees the delivery, such as a pipeline's stage or an
/// actor's handler, can fail with one. Clones share the error.
///
/// # Examples
///
/// ```
/// use handover::channel::{Failure, Retry};
/// use std::time::Duration;
///
/// let minute = Duration::from_secs(60);
/// let failure = Failure::new("rate limited").retry_after(minute);
/// assert_eq!(failure.to_string(), "rate limited");
/// assert_eq!(failure.retry(), Retry::After(minute));
/// assert_eq!(Failure::new("no such user").do_not_retry().retry(), Retry::Never);
/// ```
#[derive(Clone, Debug)]
pub struct Failure {
    error: Arc<dyn Error + Send + Sync>,
    retry: Retry,
}

/// When a failed message should be delivered again. See [`Failure`] for an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Retry {
    /// When the transport's own policy says, as if the delivery had been dropped.
    #[default]
    Backoff,
    /// After this long, if it has attempts left.
    After(Duration),
    /// Not at all. A transport that has dead letters makes it one.
    Never,
}

impl Failure {
    /// A failure that leaves the retry to the transport. If `error` is a `Failure`, or has one among
    /// its sources, that one's [`retry`](Self::retry) is kept.
    pub fn new(error: impl Into<BoxError>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(failure) => *failure,
            Err(error) => Self::from_shared(error.into()),
        }
    }

    /// [`new`](Self::new), for an error that has other owners.
    pub(crate) fn from_shared(error: Arc<dyn Error + Send + Sync>) -> Self {
        let inner = chain(&*error).find_map(|cause| cause.downcast_ref::<Self>());
        Self { retry: inner.map(Self::retry).unwrap_or_default(), error }
    }

    /// Asks for the next attempt to come after `delay`.
    #[must_use]
    pub fn retry_after(self, delay: Duration) -> Self {
        Self { retry: Retry::After(delay), ..self }
    }

    /// Asks for no more attempts.
    #[must_use]
    pub fn do_not_retry(self) -> Self {
        Self { retry: Retry::Never, ..self }
    }

    /// What went wrong.
    pub fn error(&self) -> &(dyn Error + Send + Sync + 'static) {
        self.error.downcast_ref::<Self>().map_or(&*self.error, Self::error)
    }

    /// When the message should be delivered again.
    pub fn retry(&self) -> Retry {
        self.retry
    }
}

/// An error and its sources, up to a depth that only a cycle reaches.
fn chain<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    successors(Some(error), |&error| error.source()).take(64)
}

/// Shows the error. The alternate form, `{:#}`, adds each of its sources that it does not quote.
impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = self.error.to_string();
        if formatter.alternate() {
            for source in chain(&*self.error).skip(1).map(ToString::to_string) {
                if !text.contains(&source) {
                    text = format!("{text}: {source}");
                }
            }
        }
        formatter.pad(&text)
    }
}

impl Error for Failure {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error.source()
    }
}
