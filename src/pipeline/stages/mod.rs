//! The stages. Each file adds its methods to `Pipeline`.

mod attempt;
mod batch;
mod compute;
mod fork;
mod stateful;
mod take;
mod transform;
mod workers;
