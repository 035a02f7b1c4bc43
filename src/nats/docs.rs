//! What this module's documentation examples share.

/// Wraps lines in a documentation example that has a `client` and a `queue` of strings.
macro_rules! example {
    ($($line:literal),* $(,)?) => {
        concat!(
            "\n# Examples\n\n```no_run\n",
            "# async fn example(client: async_nats::Client, queue: handover::nats::Queue<String>)\n",
            "# -> Result<(), Box<dyn std::error::Error + Send + Sync>> {\n",
            $($line, "\n",)*
            "# Ok(()) }\n```",
        )
    };
}
pub(super) use example;
