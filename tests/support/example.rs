//! Finding the examples' programs.

use std::env;
use std::path::PathBuf;

/// The program built from the example `name`.
///
/// `cargo test` builds the examples. `cargo test --test NAME` does not, and needs a
/// `cargo build --examples` first.
#[track_caller]
pub fn example_binary(name: &str) -> PathBuf {
    let test = env::current_exe().expect("the test knows its own path");
    let file = format!("{name}{}", env::consts::EXE_SUFFIX);
    let mut candidates = test.ancestors().map(|folder| folder.join("examples").join(&file));
    match candidates.find(|path| path.is_file()) {
        Some(path) => path,
        None => panic!("the example is not built: run `cargo build --example {name}`"),
    }
}
