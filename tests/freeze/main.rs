//! Lock-freedom, tested: a thread is frozen at each step inside a call, and the others must finish.
//! `.ci/run freeze` runs these, in a build with hooks.
//!
//! A step is an atomic access. Progress is counted in steps and never in time, so the outcome does
//! not depend on the machine or its load.

#![cfg(handover_hooks)]

#[path = "../support/mod.rs"]
mod support;

mod collections;
mod meeting;
mod puppet;
mod survey;
