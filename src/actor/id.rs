//! The number that names an actor.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

/// Identifies an actor, or a group, for the life of the process. A restart does not change it.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "assert_eq!(counter.id(), counter.recipient::<Add>().id());",
    "assert_ne!(counter.id(), actor::spawn(Counter(0)).id());",
)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActorId(u64);

impl ActorId {
    /// Ids rise, so they also give the order in which actors were spawned.
    pub(crate) fn next() -> Self {
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
        // Relaxed: only the counter's own order matters.
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

impl fmt::Display for ActorId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
