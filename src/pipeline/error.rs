//! Why a pipeline stopped.

use crate::channel::{Failure, Retry};
use crate::pool::{JobError, Panic};
use crate::primitives::{Mutex, contain};
use std::any::Any;
use std::error::Error;
use std::fmt;
use std::iter::successors;

pub(super) use crate::BoxError;

/// A value of the user's that an error hands back. The lock makes the error `Sync`.
pub(super) struct Parcel(Mutex<Box<dyn Any + Send>>);

impl Parcel {
    fn new(value: impl Any + Send) -> Self {
        Self(Mutex::new(Box::new(value)))
    }

    /// Takes the value out, if it is a `T`.
    fn open<T: 'static>(&self) -> Option<T> {
        let mut value = self.0.lock();
        let taken = value.is::<T>().then(|| std::mem::replace(&mut *value, Box::new(())))?;
        taken.downcast().ok().map(|value| *value)
    }
}

/// What went wrong, before it is known where.
pub(super) enum Fault {
    Invalid(&'static str),
    Failed(BoxError),
    Panicked(Panic),
    /// The destination did not take this item: it failed, or if there is no cause it is closed.
    Unsent(Parcel, Option<BoxError>),
    /// The destination closed while there was nothing to send.
    Closed,
    Interrupted(&'static str),
    /// The kind and the message of an error that another end has.
    Copy(ErrorKind, String),
}

impl Fault {
    pub(super) fn failed(cause: impl Into<BoxError>) -> Self {
        Self::Failed(cause.into())
    }

    pub(super) fn unsent(item: impl Any + Send, cause: Option<BoxError>) -> Self {
        Self::Unsent(Parcel::new(item), cause)
    }

    pub(super) const POOL_GONE: Self = Self::Interrupted("its pool has shut down");

    pub(super) fn of_job(error: JobError) -> Self {
        error
            .try_into_panic()
            .map_or(Self::POOL_GONE, |payload| Self::Panicked(Panic::new(payload)))
    }
}

/// `error` and its sources, up to a depth that only a cycle reaches.
fn chain<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    successors(Some(error), |&error| error.source()).take(64)
}

/// What `error` asks for, if it is or comes from a [`Failure`].
pub(super) fn asked_retry(error: &BoxError) -> Retry {
    chain(&**error).find_map(|cause| cause.downcast_ref()).map_or(Retry::Backoff, Failure::retry)
}

/// The sort of thing that a [`PipelineError`] reports.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::{ErrorKind, Pipeline};
///
/// let error = Pipeline::from_iter(0..9).batch("rows", 0).collect().await.unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Invalid);
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting cannot work, or there is no tokio runtime. Nothing was taken from the source.
    Invalid,
    /// A stage or a transport returned an error.
    Failed,
    /// A stage panicked.
    Panicked,
    /// The destination takes no more items.
    Closed,
    /// The runtime or a stage's pool shut down under the pipeline, or another of its ends was dropped.
    Interrupted,
}

/// The first thing that went wrong in a pipeline, and the stage where it did.
///
/// The two ends go by the names `source` and `sink`, and a `Consumer`'s acknowledgements by `ack`.
///
/// Of several ends, the first to finish gets the error itself. The others get its stage, kind and
/// message, without the cause.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::Pipeline;
/// use std::num::ParseIntError;
///
/// let numbers = Pipeline::from_iter(["1", "two"]).try_map("parse", str::parse::<u32>);
/// let error = numbers.collect().await.unwrap_err();
/// assert_eq!(error.to_string(), "stage `parse` failed: invalid digit found in string");
/// assert!(error.downcast_ref::<ParseIntError>().is_some());
/// # }
/// ```
pub struct PipelineError(Box<Report>);

struct Report {
    stage: String,
    fault: Fault,
    /// What `collect` or `fold` had gathered.
    collected: Option<Parcel>,
}

impl PipelineError {
    pub(super) fn new(stage: &str, fault: Fault) -> Self {
        Self(Box::new(Report { stage: stage.to_owned(), fault, collected: None }))
    }

    pub(super) fn with_collected(mut self, gathered: impl Any + Send) -> Self {
        self.0.collected = Some(Parcel::new(gathered));
        self
    }

    /// An error with the same stage, kind and message.
    pub(super) fn copy(&self) -> Self {
        let mut message = format!("stage `{}` failed", self.stage());
        contain(|| message = self.to_string());
        Self::new(self.stage(), Fault::Copy(self.kind(), message))
    }

    /// What to tell the transport of the item in hand, unless that cannot be to blame. The cause has
    /// one owner, so this has its message, with those of its sources, and the retry that it asks for.
    pub(super) fn to_failure(&self) -> Option<Failure> {
        let cause = match &self.0.fault {
            Fault::Failed(cause) | Fault::Unsent(_, Some(cause)) => Some(cause),
            Fault::Panicked(_) => None,
            _ => return None,
        };
        let (mut message, mut retry) = (self.copy().to_string(), Retry::Backoff);
        contain(|| {
            retry = cause.map_or(retry, asked_retry);
            for source in chain(self).skip(1).map(ToString::to_string) {
                if !message.contains(&source) {
                    message = format!("{message}: {source}");
                }
            }
        });
        Some(match retry {
            Retry::Backoff => Failure::new(message),
            Retry::After(delay) => Failure::new(message).retry_after(delay),
            Retry::Never => Failure::new(message).do_not_retry(),
        })
    }

    /// The name of the stage.
    pub fn stage(&self) -> &str {
        &self.0.stage
    }

    /// The sort of thing that went wrong.
    pub fn kind(&self) -> ErrorKind {
        match self.0.fault {
            Fault::Invalid(_) => ErrorKind::Invalid,
            Fault::Failed(_) | Fault::Unsent(_, Some(_)) => ErrorKind::Failed,
            Fault::Panicked(_) => ErrorKind::Panicked,
            Fault::Unsent(_, None) | Fault::Closed => ErrorKind::Closed,
            Fault::Copy(kind, _) => kind,
            Fault::Interrupted(_) => ErrorKind::Interrupted,
        }
    }

    /// The error that the stage or the transport returned, if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        match &self.0.fault {
            Fault::Failed(cause) | Fault::Unsent(_, Some(cause)) => cause.downcast_ref(),
            _ => None,
        }
    }

    /// The error that the stage or the transport returned, or this one if there was none.
    pub fn try_into_cause(self) -> Result<Box<dyn Error + Send + Sync>, Self> {
        match self.0.fault {
            Fault::Failed(cause) | Fault::Unsent(_, Some(cause)) => Ok(cause),
            _ => Err(self),
        }
    }

    /// The panic's payload, or this error if there was no panic.
    pub fn try_into_panic(self) -> Result<Box<dyn Any + Send>, Self> {
        match self.0.fault {
            Fault::Panicked(panic) => Ok(panic.into_payload()),
            _ => Err(self),
        }
    }

    /// The item that the destination did not take, or this error if there is none of type `T`.
    pub fn try_into_unsent<T: 'static>(self) -> Result<T, Self> {
        match &self.0.fault {
            Fault::Unsent(item, _) => item.open().ok_or(self),
            _ => Err(self),
        }
    }

    /// What [`collect`](super::Pipeline::collect) had gathered, or this error if it is not from a
    /// `collect` of `T`s.
    pub fn try_into_collected<T: 'static>(self) -> Result<Vec<T>, Self> {
        self.try_into_folded()
    }

    /// The value that [`fold`](super::Pipeline::fold) had reached, or this error if it has no `B`.
    pub fn try_into_folded<B: 'static>(self) -> Result<B, Self> {
        self.0.collected.as_ref().and_then(Parcel::open).ok_or(self)
    }
}

impl fmt::Display for PipelineError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !matches!(self.0.fault, Fault::Copy(..)) {
            write!(formatter, "stage `{}` ", self.stage())?;
        }
        match &self.0.fault {
            Fault::Copy(_, message) => formatter.write_str(message),
            Fault::Invalid(reason) => write!(formatter, "cannot start: {reason}"),
            Fault::Failed(cause) => write!(formatter, "failed: {cause}"),
            Fault::Panicked(panic) => write!(formatter, "{panic}"),
            Fault::Unsent(_, Some(cause)) => write!(formatter, "could not send: {cause}"),
            Fault::Unsent(_, None) | Fault::Closed => {
                write!(formatter, "could not send: the destination is closed")
            }
            Fault::Interrupted(reason) => write!(formatter, "was interrupted: {reason}"),
        }
    }
}

impl fmt::Debug for PipelineError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "PipelineError({:?}, {self})", self.kind())
    }
}

impl Error for PipelineError {
    /// The message includes the stage's own error, so the chain goes on from what caused that.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match &self.0.fault {
            Fault::Failed(cause) | Fault::Unsent(_, Some(cause)) => cause.source(),
            _ => None,
        }
    }
}
