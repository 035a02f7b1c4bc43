//! Why a job gave no result, and why a pool could not be built.

use crate::primitives::Mutex;
use std::any::Any;
use std::error::Error;
use std::{fmt, io};

/// A caught panic, which unlike its payload can be shared between threads.
pub(crate) struct Panic {
    message: Option<String>,
    payload: Mutex<Box<dyn Any + Send>>,
}

impl Panic {
    pub(crate) fn new(payload: Box<dyn Any + Send>) -> Self {
        let message = crate::primitives::panic_text(&*payload).map(str::to_owned);
        Self { message, payload: Mutex::new(payload) }
    }

    pub(crate) fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    pub(crate) fn into_payload(self) -> Box<dyn Any + Send> {
        std::mem::replace(&mut self.payload.lock(), Box::new(()))
    }
}

impl fmt::Debug for Panic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.message().unwrap_or(".."))
    }
}

impl fmt::Display for Panic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("panicked")?;
        self.message().map_or(Ok(()), |message| write!(formatter, ": {message}"))
    }
}

/// A [`Job`](super::Job) has no result: it panicked, was cancelled, or was discarded by a shutdown.
///
/// # Examples
///
/// ```
/// let job = handover::pool::JobPool::global().spawn(|| panic!("out of cheese"));
/// let error = job.wait().unwrap_err();
/// assert_eq!(error.to_string(), "the job panicked: out of cheese");
/// assert!(error.try_into_panic().unwrap().is::<&str>());
/// ```
#[derive(Debug)]
pub struct JobError(Cause);

#[derive(Debug)]
enum Cause {
    Panicked(Box<Panic>),
    Cancelled,
    Discarded,
}

impl JobError {
    pub(super) const CANCELLED: Self = Self(Cause::Cancelled);
    pub(super) const DISCARDED: Self = Self(Cause::Discarded);

    pub(super) fn panicked(payload: Box<dyn Any + Send>) -> Self {
        Self(Cause::Panicked(Box::new(Panic::new(payload))))
    }

    /// Whether the job panicked.
    pub fn is_panic(&self) -> bool {
        matches!(self.0, Cause::Panicked(_))
    }

    /// Whether [`Job::cancel`](super::Job::cancel) kept the job from starting.
    pub fn is_cancelled(&self) -> bool {
        matches!(self.0, Cause::Cancelled)
    }

    /// Whether the job never started because its pool was shut down.
    pub fn is_discarded(&self) -> bool {
        matches!(self.0, Cause::Discarded)
    }

    /// The panic's message, if the job panicked with one.
    pub fn panic_message(&self) -> Option<&str> {
        match &self.0 {
            Cause::Panicked(panic) => panic.message(),
            _ => None,
        }
    }

    /// The panic's payload, for [`std::panic::resume_unwind`], or this error if there was no panic.
    pub fn try_into_panic(self) -> Result<Box<dyn Any + Send>, Self> {
        match self.0 {
            Cause::Panicked(panic) => Ok(panic.into_payload()),
            _ => Err(self),
        }
    }

    /// The panic's payload.
    ///
    /// # Panics
    ///
    /// If the job did not panic.
    #[track_caller]
    pub fn into_panic(self) -> Box<dyn Any + Send> {
        self.try_into_panic().expect("`into_panic` on a job that did not panic")
    }
}

impl fmt::Display for JobError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Panicked(panic) => write!(formatter, "the job {panic}"),
            Cause::Cancelled => formatter.write_str("the job was cancelled before it started"),
            Cause::Discarded => formatter.write_str("the pool shut down before the job started"),
        }
    }
}

impl Error for JobError {}

/// [`Builder::build`](super::Builder::build) failed, and has left no thread running.
///
/// # Examples
///
/// ```
/// let error = handover::pool::JobPool::builder().threads(0).build().unwrap_err();
/// assert_eq!(error.to_string(), "`threads` must be from 1 to 65535");
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub enum BuildError {
    /// A setting cannot work.
    #[non_exhaustive]
    Invalid {
        /// The name of the builder's method.
        setting: &'static str,
        /// What the value must be.
        requirement: &'static str,
    },
    /// The system would not start a thread.
    Spawn(io::Error),
    /// The start hook panicked, with this message if it gave one.
    StartHook(Option<String>),
    /// [`build_global`](super::Builder::build_global) came after the global pool had started.
    GlobalStarted,
}

impl fmt::Display for BuildError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { setting, requirement } => {
                write!(formatter, "`{setting}` must be {requirement}")
            }
            Self::Spawn(cause) => write!(formatter, "could not start a thread: {cause}"),
            Self::StartHook(Some(text)) => write!(formatter, "the start hook panicked: {text}"),
            Self::StartHook(None) => formatter.write_str("the start hook panicked"),
            Self::GlobalStarted => formatter.write_str("the global pool has already started"),
        }
    }
}

impl Error for BuildError {}
