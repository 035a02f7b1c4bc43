//! Measuring a thread's stack.

/// Measures how much of this thread's stack is in use.
pub(super) struct Stack {
    /// An address near its base.
    base: usize,
    /// How far from there nesting may go.
    allowance: usize,
}

impl Stack {
    /// For a thread that has just started, with a stack of `size` bytes.
    pub(super) fn from_here(size: usize) -> Self {
        Self { base: here(), allowance: size / 2 }
    }

    #[inline]
    pub(super) fn is_deep(&self) -> bool {
        // Under Miri, locals have unrelated addresses.
        !cfg!(miri) && self.base.abs_diff(here()) > self.allowance
    }
}

#[inline(always)]
fn here() -> usize {
    let marker = 0u8;
    (&raw const marker).addr()
}
