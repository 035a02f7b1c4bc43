//! Histories of real threads, paused at random instructions, checked against sequential models.
//!
//! The checker is porcupine-rs, which searches for an order of the calls that respects their times
//! and that the model accepts. Each model is also shown to reject a structure that is subtly wrong.
//! `HISTORIES` sets how many histories each test checks.

#![cfg(not(loom))]

#[path = "../subjects/mod.rs"]
mod subjects;
#[path = "../support/mod.rs"]
mod support;

mod collection;
mod collections;
mod counters;
mod history;
mod meetings;
mod oneshot;
mod pauses;
mod quiescent;
