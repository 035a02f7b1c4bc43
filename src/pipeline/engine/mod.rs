//! What runs a pipeline, whatever its stages do.
//!
//! A pipeline is tasks joined by bounded channels. A task ends when its input closes or its output
//! does, so an orderly end needs no signal. There are three other ways to end:
//!
//! | Cause | Effect | In |
//! |---|---|---|
//! | a stop | the sources end, and the rest follows in order | `shared` |
//! | a failure, or a drop | every task is aborted; or, if the pipeline drains on failure, as for a stop | `shared` |
//! | a `take` has had enough | the tasks that feed nothing else are aborted | `demand` |
//!
//! A task reports its failure before it lets go of its queues. So whoever finds a queue closed and the
//! pipeline not halted knows that it may finish up: pass on a part batch, or run a last hook.

pub(super) mod abort;
pub(super) mod acks;
pub(super) mod branch;
pub(super) mod demand;
pub(super) mod limiter;
pub(super) mod order;
pub(super) mod port;
pub(super) mod shared;
pub(super) mod task;
pub(super) mod ticket;
