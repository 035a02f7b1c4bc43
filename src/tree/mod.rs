//! Counters and a pool that spread a crowd of threads over a tree, so that no one word is hot.
//!
//! | Type | Gives | Guarantee |
//! |---|---|---|
//! | [`CombiningCounter`] | fetch-and-add | linearizable, blocking |
//! | [`DiffractingCounter`] | unique numbers, with no gaps at rest | quiescently consistent |
//! | [`Bag`] | values back, in any order | quiescently consistent |
//!
//! Any number of threads may use them, with no registration. A tree's *width* is its number of
//! leaves: a power of two from 2 to 1,024. About half the number of threads that really run at once
//! is a good width.
//!
//! They trade more steps in each call for fewer calls on the hottest word. With a few cores that is
//! a bad trade: `AtomicU64::fetch_add` and [`SegQueue`](crate::queue::SegQueue) are faster there.

mod bag;
mod balancer;
mod combining;
mod diffracting;
mod width;

pub use bag::{Bag, BagIntoIter};
pub use combining::CombiningCounter;
pub use diffracting::DiffractingCounter;
