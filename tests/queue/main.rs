//! The queues, through their public API.

#[path = "../support/mod.rs"]
mod support;

mod compatibility;
mod dual;
mod fifo;
