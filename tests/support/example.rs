//! Building the examples' programs.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

/// The program of the example `name`, with this test's profile and features. It is built on first
/// use, because `cargo test --test NAME` alone would leave it missing or stale.
pub fn example_binary(name: &str) -> PathBuf {
    static BUILT: Mutex<BTreeMap<String, PathBuf>> = Mutex::new(BTreeMap::new());
    let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
    built.entry(name.to_owned()).or_insert_with(|| build(name)).clone()
}

fn build(name: &str) -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    // Cargo set these for the test. ring's build script watches them, and would be run again.
    for (variable, _) in std::env::vars_os() {
        let name = variable.to_string_lossy();
        if name.starts_with("CARGO_PKG_")
            || name.starts_with("CARGO_MANIFEST_")
            || name == "OUT_DIR"
        {
            cargo.env_remove(&variable);
        }
    }
    cargo.args(["build", "--example", name, "--message-format=json-render-diagnostics"]);
    cargo.args(cfg!(not(debug_assertions)).then_some("--release"));
    cargo.args(cfg!(not(feature = "tokio")).then_some("--no-default-features"));
    cargo.args(cfg!(feature = "nats").then_some("--features=nats"));
    let built = cargo.output().expect("cargo runs");
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let messages = String::from_utf8_lossy(&built.stdout);
    let (_, rest) = messages.rsplit_once(r#""executable":""#).expect("cargo names the program");
    PathBuf::from(rest.split('"').next().unwrap_or(rest).replace(r"\\", r"\"))
}
