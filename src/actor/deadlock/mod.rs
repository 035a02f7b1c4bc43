//! Finding the wait that would close a cycle of actors.
//!
//! A *party* is one member of an actor. A [`Wait`] goes from a party to an actor. An ask waits on
//! any member while its message is queued, on one while that handles it, and is over once there is
//! a reply, the handler has returned or the asker has given up. A tell that needs room waits on any
//! member too, but only while the mailbox is full. A wait for an actor to stop is on every member.
//! A forwarded ask is a new wait of the same asker.
//!
//! A party is *free* if all its waits are, and a wait on any member is free if one of them is. So
//! an ask of a group is stuck only when every member is.
//!
//! # No cycle is missed
//!
//! An asker **(1)** lists its wait at both ends, storing each list's length with `SeqCst`, and then
//! **(2)** reads the lengths and lists of others. Of the askers in a cycle, the last to finish (1)
//! sees all the rest in (2). The usual ask ends its search at the first length, which is zero.
//!
//! # No cycle is invented
//!
//! A search reads one wait at a time, so it can join waits that never existed together. A wait's
//! state only moves forward: if all are unchanged when read a second time, they all held at the
//! moment between the two readings. That is checked under one lock, and the asker that finds a
//! cycle ends its wait before letting go, so one ask fails and not two.
//!
//! # What a search costs
//!
//! Two searches take a step each in turn, and the first to know the answer gives it. One goes
//! [`forward`] through what the target waits for, and the other [`backward`] through those who wait
//! for the asker. So a crowd on one side of an ask costs nothing.

mod backward;
mod cycle;
mod forward;
mod graph;
mod list;
#[cfg(all(test, not(loom)))]
mod tests;
mod waiting;

pub use cycle::Cycle;
pub(crate) use graph::{Kind, Node, On, Party};
pub(crate) use waiting::{Asker, Handling, Waiting};
