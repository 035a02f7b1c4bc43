//! Counting the paths that only a collision leads to, so that a test can show it took them.
//!
//! Outside unit tests and loom models, nothing is counted.

/// A path that a thread on its own never takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    /// Moved a queue's tail for the push that had left it behind.
    HelpedTail,
    /// Lost a swap on the head of a stack's list.
    LostTop,
    /// Completed a push and a pop against each other.
    Eliminated,
    /// Left a balancer by one wire as a partner left by the other.
    Diffracted,
    /// Carried another thread's request up the tree.
    Combined,
    /// Tried to withdraw from an exchange that a partner had just claimed.
    MetWhileLeaving,
    /// Gave an unused wake-up to the next waiter.
    PassedWakeUp,
}

#[cfg(any(test, loom))]
std::thread_local! {
    /// The real thread's, on purpose: all the threads of all of a model's executions share it.
    static TAKEN: [std::cell::Cell<usize>; 7] = const { [const { std::cell::Cell::new(0) }; 7] };
}

impl Path {
    #[inline(always)]
    pub(crate) fn note(self) {
        #[cfg(any(test, loom))]
        TAKEN.with(|taken| taken[self as usize].update(|count| count + 1));
    }

    /// How often this thread has taken the path.
    #[cfg(any(test, loom))]
    pub fn count(self) -> usize {
        TAKEN.with(|taken| taken[self as usize].get())
    }
}
