//! The NATS queue, against real servers that the tests start and stop. Run it with `.ci/run nats`.
#![cfg(all(unix, not(loom)))]

#[path = "../support/mod.rs"]
mod support;

mod actors;
mod claims;
mod crash;
mod dead_letters;
mod example;
mod fixture;
mod format;
mod opening;
mod outages;
mod pipelines;
mod receiving;
mod recovery;
mod sending;
mod server;
