//! The `checksums` example, run as a user runs it.
#![cfg(all(target_os = "linux", not(loom)))]

mod memory;
mod output;
mod pipes;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
mod tree;
