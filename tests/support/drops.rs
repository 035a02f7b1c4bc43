//! Values that report being dropped.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

/// Makes [`Tracked`] values, and counts the drops of each.
#[derive(Clone, Debug, Default)]
pub struct Drops(Arc<Mutex<Vec<u32>>>);

impl Drops {
    pub fn new() -> Self {
        Self::default()
    }

    /// A new value. Ids count up from 0.
    pub fn track(&self) -> Tracked {
        let mut counts = self.0.lock().unwrap();
        counts.push(0);
        Tracked { id: counts.len() - 1, panics: false, drops: self.clone() }
    }

    /// A new value whose `Drop` is counted and then panics, without printing.
    pub fn panicking(&self) -> Tracked {
        let mut value = self.track();
        value.panics = true;
        value
    }

    /// How many drops there have been.
    pub fn count(&self) -> usize {
        self.0.lock().unwrap().iter().sum::<u32>() as usize
    }

    /// How many values have not been dropped.
    pub fn alive(&self) -> usize {
        self.0.lock().unwrap().iter().filter(|&&count| count == 0).count()
    }

    #[track_caller]
    pub fn assert_each_dropped_once(&self) {
        let counts = self.0.lock().unwrap().clone();
        for (id, count) in counts.into_iter().enumerate() {
            assert_eq!(count, 1, "value {id} was dropped {count} times");
        }
    }
}

/// A value whose drop is counted by the [`Drops`] that made it.
#[derive(Debug)]
pub struct Tracked {
    pub id: usize,
    panics: bool,
    drops: Drops,
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.drops.0.lock().unwrap()[self.id] += 1;
        if self.panics {
            resume_unwind(Box::new("a tracked value panicked in `Drop`"));
        }
    }
}

/// Runs a closure when dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(action)))
    }

    /// Drops the closure without running it.
    pub fn defuse(mut self) {
        self.0 = None;
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}

/// Panics without a report.
pub fn explode() -> ! {
    resume_unwind(Box::new("a planned panic"))
}

/// Whether `action` panics.
pub fn panics<R>(action: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(|| drop(action()))).is_err()
}
