//! What the shim adds to loom. None of it exists in a normal build.

pub(crate) mod epoch;
pub(crate) mod footprint;
pub(crate) mod mutant;
pub(crate) mod thread;
