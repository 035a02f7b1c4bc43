//! `handover::sync`. What is in `both` runs on tokio's channels too, and `differential` compares the
//! two call by call.

#[path = "../support/mod.rs"]
mod support;

/// Declares the modules `ours` and `theirs` from one `$file`, in which `sync` names the channels.
macro_rules! on_both {
    ($file:literal) => {
        mod ours {
            use handover::sync;
            include!($file);
        }
        mod theirs {
            use tokio::sync;
            include!($file);
        }
    };
}

mod beyond;
mod both;
mod differential;
mod example;
mod foreign;
mod memory;
mod stress;
mod wrappers;

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;
