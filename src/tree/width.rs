//! The number of leaves in a tree.

/// A power of two from 2 to [`Width::MAX`].
#[derive(Clone, Copy)]
pub(super) struct Width(usize);

impl Width {
    /// Enough for thousands of cores. It bounds the memory that a mistaken width can take.
    pub(super) const MAX: usize = 1024;

    #[track_caller]
    pub(super) fn new(width: usize) -> Self {
        assert!(
            width.is_power_of_two() && (2..=Self::MAX).contains(&width),
            "width must be a power of two from 2 to {}, but is {width}",
            Self::MAX
        );
        Self(width)
    }

    /// A leaf for every two cores.
    pub(super) fn for_this_machine() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self((cores / 2).clamp(2, Self::MAX).next_power_of_two())
    }

    pub(super) fn leaves(self) -> usize {
        self.0
    }
}
