//! Programs that must behave in the same way on our channels and on tokio's.

mod mpsc {
    on_both!("mpsc.rs");
}

mod fan_out {
    on_both!("fan_out.rs");
}

#[cfg(feature = "tokio")]
mod runtime {
    on_both!("runtime.rs");
}
