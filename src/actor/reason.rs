//! Why an actor stopped.

use crate::primitives::{discard_panic, panic_text};
use std::any::Any;
use std::error::Error;
use std::fmt;
use std::mem::discriminant;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Why an actor, one instance of it, or a supervisor stopped.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "counter.kill();",
    "assert!(matches!(counter.stopped().await, StopReason::Killed));",
)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StopReason {
    /// It was told to stop, through its address or its context.
    Stopped,
    /// Its last strong address was dropped.
    Unreferenced,
    /// Its supervisor ended it in good order.
    Shutdown,
    /// Its supervisor is restarting it because another actor ended. Only the hook sees this.
    Restarting,
    /// It was killed, it missed a supervisor's deadline, or the runtime shut down.
    Killed,
    /// A handler, a hook or the factory panicked, with this message.
    Panicked(Arc<str>),
    /// Its `started` hook returned this error, or it called [`fail`](crate::actor::Context::fail).
    Failed(Arc<dyn Error + Send + Sync>),
    /// A supervisor reached its restart limit.
    #[non_exhaustive]
    RestartLimit {
        /// The name of the child that ended once too often.
        child: Arc<str>,
        /// Why that child ended.
        cause: Arc<StopReason>,
    },
}

impl StopReason {
    /// Whether this is a panic, an error or a restart limit: what a transient child is restarted for.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Panicked(_) | Self::Failed(_) | Self::RestartLimit { .. })
    }

    /// Takes `later` as the reason, unless this is a failure, which must not be covered up.
    pub(crate) fn supersede(&mut self, later: Self) {
        if !self.is_failure() {
            *self = later;
        }
    }

    /// Runs the user's code, and turns a panic into a reason.
    #[inline]
    pub(crate) fn catch<R>(code: impl FnOnce() -> R) -> Result<R, Self> {
        catch_unwind(AssertUnwindSafe(code)).map_err(Self::from_panic)
    }

    #[cold]
    fn from_panic(payload: Box<dyn Any + Send>) -> Self {
        let text = panic_text(&*payload).unwrap_or("a payload that is not text");
        let reason = Self::Panicked(text.into());
        discard_panic(payload);
        reason
    }
}

/// Errors cannot be compared, so two [`Failed`](Self::Failed) reasons are equal only if they hold
/// the very same one, as clones do.
impl PartialEq for StopReason {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Panicked(text), Self::Panicked(other)) => text == other,
            (Self::Failed(error), Self::Failed(other)) => Arc::ptr_eq(error, other),
            (
                Self::RestartLimit { child, cause },
                Self::RestartLimit { child: name, cause: why },
            ) => child == name && cause == why,
            _ => discriminant(self) == discriminant(other),
        }
    }
}

impl Eq for StopReason {}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped => formatter.write_str("told to stop"),
            Self::Unreferenced => formatter.write_str("its last address was dropped"),
            Self::Shutdown => formatter.write_str("shut down"),
            Self::Restarting => formatter.write_str("being restarted with another actor"),
            Self::Killed => formatter.write_str("killed"),
            Self::Panicked(message) => write!(formatter, "panicked: {message}"),
            Self::Failed(error) => write!(formatter, "failed: {error}"),
            Self::RestartLimit { child, cause } => {
                write!(formatter, "restart limit reached by {child}: {cause}")
            }
        }
    }
}

impl Error for StopReason {}
