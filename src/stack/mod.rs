//! Lock-free last-in, first-out stacks that any number of threads can share.
//!
//! | Type | Holds | After a lost race |
//! |---|---|---|
//! | [`TreiberStack`] | any number of values | stands back |
//! | [`EliminationStack`] | any number | looks for an opposite call to cancel out with |
//! | [`ArrayStack`] | a fixed number, and never allocates | stands back |
//!
//! None of them waits. [`Awaitable`](crate::awaitable::Awaitable) adds that.

mod array;
mod elimination;
mod treiber;

pub use array::{ArrayStack, ArrayStackIntoIter};
pub use elimination::{EliminationStack, EliminationStackIntoIter};
pub use treiber::{TreiberStack, TreiberStackIntoIter};
