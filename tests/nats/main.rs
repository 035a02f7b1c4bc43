//! The NATS queue, against real servers that the tests start and stop. Run it with `.ci/run nats`.
#![cfg(all(unix, not(loom)))]

#[path = "../support/mod.rs"]
mod support;

mod actors;
mod claims;
mod cluster;
mod crash;
mod dead_letters;
mod delays;
mod example;
mod failing;
mod fixture;
mod format;
mod leaf;
mod opening;
mod outages;
mod pipelines;
mod pressure;
mod proxy;
mod receiving;
mod recovery;
mod sending;
mod server;
mod slow_link;
