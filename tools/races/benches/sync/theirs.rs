//! The programs, on tokio's channels.

use tokio::sync;

#[allow(clippy::duplicate_mod, reason = "one source is built on both crates")]
#[path = "programs.rs"]
pub mod programs;
#[allow(clippy::duplicate_mod, reason = "one source is built on both crates")]
#[path = "../../../../examples/service/server.rs"]
pub mod server;
