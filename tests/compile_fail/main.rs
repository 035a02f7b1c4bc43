//! Programs that must not compile: for `Send`, `Sync`, variance, and borrows that would outlive
//! their owner.
//!
//! No case can pass for a wrong reason. Each is one line with a hole in it. Filled one way it must
//! compile, and filled the other it must draw the expected error, and no other, on that line.

#![cfg(not(loom))]

mod borrows;
mod compiler;
mod types;
