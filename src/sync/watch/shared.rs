//! What the handles of one watch share: the value, and the count of its changes.
//!
//! A sender raises the version under the write lock, so a reader sees a value and a version that
//! belong together. Raising it is N1 for the receivers' [`Monitor`].

use super::lock::{BiasedLock, ReadGuard};
use crate::primitives::{Arc, AtomicU64, Handles};
use crate::sync::monitor::Monitor;
use std::fmt;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::SeqCst;

/// A count of changes, above a bit that says whether every sender is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version(u64);

impl Version {
    const CLOSED: u64 = 1;
    const CHANGE: u64 = 2;

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & Self::CLOSED != 0
    }

    /// The count alone.
    #[inline]
    pub(super) fn open(self) -> Self {
        Self(self.0 & !Self::CLOSED)
    }

    pub(super) fn previous(self) -> Self {
        Self(self.0.wrapping_sub(Self::CHANGE))
    }
}

/// See the module's description.
#[repr(C)]
pub(super) struct Shared<T> {
    /// These two change with every clone, so they sit beside the `Arc`'s own counts.
    pub(super) senders: Handles,
    pub(super) receivers: Handles,
    /// Senders that are waiting for the last receiver to go.
    pub(super) closing: Monitor,
    pub(super) changes: Monitor,
    version: AtomicU64,
    value: BiasedLock<T>,
}

// A panic in a closure leaves the value as the closure did, which the calls document.
impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    pub(super) fn new(value: T) -> Arc<Self> {
        Arc::new(Self {
            senders: Handles::one(),
            receivers: Handles::none(),
            closing: Monitor::new(()),
            changes: Monitor::new(()),
            version: AtomicU64::new(0),
            value: BiasedLock::new(value),
        })
    }

    #[inline]
    pub(super) fn version(&self) -> Version {
        // SeqCst pairs with the two additions below, and is W2.
        Version(self.version.load(SeqCst))
    }

    /// Borrows the value, for a reader that has `seen` some version or does not care. Returns its
    /// version too.
    #[inline]
    pub(super) fn borrow(&self, seen: Option<Version>) -> (Ref<'_, T>, Version) {
        let guard = self.value.read();
        let version = self.version().open();
        (Ref { guard, has_changed: seen.is_some_and(|seen| seen != version) }, version)
    }

    /// Runs `modify` under the write lock, and wakes the receivers if it says that it did.
    #[inline]
    pub(super) fn modify(&self, modify: impl FnOnce(&mut T) -> bool) -> bool {
        // SeqCst pairs with `version`.
        let raise = || self.version.fetch_add(Version::CHANGE, SeqCst);
        let changed = self.value.write(|value| modify(value).then(raise).is_some());
        if changed {
            self.changes.notify_all();
        }
        changed
    }

    pub(super) fn drop_sender(&self) {
        if self.senders.remove() {
            // SeqCst pairs with `version`.
            self.version.fetch_add(Version::CLOSED, SeqCst);
            self.changes.notify_all();
        }
    }

    /// The `Debug` output of a handle called `name`.
    pub(super) fn describe(&self, name: &str, formatter: &mut fmt::Formatter<'_>) -> fmt::Result
    where
        T: fmt::Debug,
    {
        let mut fields = formatter.debug_struct(name);
        if let Some(value) = self.value.try_read() {
            fields.field("value", &*value);
        }
        fields.field("is_closed", &self.version().is_closed()).finish_non_exhaustive()
    }
}

/// The watched value, under a read lock that makes senders wait. See the [module](super) for an
/// example.
pub struct Ref<'a, T> {
    guard: ReadGuard<'a, T>,
    has_changed: bool,
}

impl<T> Ref<'_, T> {
    /// Whether its receiver had not seen this value. Always `false` from a sender.
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T: fmt::Debug> fmt::Debug for Ref<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Ref");
        fields.field("inner", &**self).field("has_changed", &self.has_changed).finish()
    }
}
