//! The programs, on our channels.

use handover::sync;

#[allow(clippy::duplicate_mod, reason = "one source is built on both crates")]
#[path = "programs.rs"]
pub mod programs;
#[allow(clippy::duplicate_mod, reason = "one source is built on both crates")]
#[path = "../../../../examples/service/server.rs"]
pub mod server;
