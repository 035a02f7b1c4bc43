//! Running rustc on cases, against the library that this test was built with.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// What every case can use. It is one line, so that a case's line follows from its place.
const PRELUDE: &str = "#![allow(warnings)] \
    use handover::{awaitable::*, exchanger::*, pool::*, queue::*, stack::*, tree::*}; \
    use handover::channel::{self, *}; \
    use std::{cell::Cell, marker::{Send, Sync}, rc::Rc, sync::MutexGuard, time::Duration}; \
    fn send<T: Send>(_: T) {} \
    fn sync<T: Sync>(_: T) {} \
    struct Loud<'a>(&'a u8); impl Drop for Loud<'_> { fn drop(&mut self) {} }";

/// A function's parameters and body, with `$` for a hole.
pub struct Case {
    harmless: String,
    harmful: String,
    error: &'static str,
}

impl Case {
    /// With `harmless` in its holes it compiles. With `harmful`, each error contains `error`.
    pub fn new(code: &str, [harmless, harmful]: [&str; 2], error: &'static str) -> Self {
        assert!(code.contains('$'), "no hole in {code}");
        Self { harmless: code.replace('$', harmless), harmful: code.replace('$', harmful), error }
    }
}

#[track_caller]
pub fn check(cases: impl IntoIterator<Item = Case>) {
    let cases = Vec::from_iter(cases);
    let errors = compile(&LIBRARY, cases.iter().map(|case| case.harmless.as_str()));
    assert!(errors.is_empty(), "the harmless programs do not compile: {errors:#?}");

    let mut errors = compile(&LIBRARY, cases.iter().map(|case| case.harmful.as_str()));
    for (line, Case { harmful, error, .. }) in (2..).zip(&cases) {
        let place = format!("<anon>:{line}:");
        let own = Vec::from_iter(errors.extract_if(.., |found| found.starts_with(&place)));
        assert!(!own.is_empty(), "this compiles: {harmful}");
        assert!(
            own.iter().all(|found| found.contains(error)),
            "{harmful}\nexpected {error}: {own:#?}"
        );
    }
    assert!(errors.iter().all(|found| found.contains("aborting due to")), "{errors:#?}");
}

/// The newest build of the library that this compiler can read. Cargo has just brought one up to
/// date, so any that is newer comes from the same source.
static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let test = env::current_exe().expect("the test knows its own path");
    let files = test.parent().unwrap().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut builds = Vec::from_iter(files.filter(|path| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libhandover-") && name.ends_with(".rlib")
    }));
    builds.sort_by_key(|path| path.metadata().and_then(|data| data.modified()).unwrap());
    let usable = builds.into_iter().rev().find(|path| compile(path, []).is_empty());
    usable.expect("rustc can read a build of the library beside this test")
});

/// The errors from a crate that has a function for each of `functions`, one to a line.
fn compile<'a>(library: &Path, functions: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut source = PRELUDE.to_owned();
    for (index, function) in functions.into_iter().enumerate() {
        source += &format!("\nfn case_{index}<'a>{function}");
    }
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["-", "--edition=2024", "--crate-type=lib", "--emit=metadata=-"])
        .args(["--error-format=short", "--color=never", "--out-dir", env!("CARGO_TARGET_TMPDIR")])
        .arg(format!("--extern=handover={}", library.display()))
        .arg(format!("-Ldependency={}", library.parent().unwrap().display()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("rustc is on the path");
    rustc.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let output = rustc.wait_with_output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    let is_error = |line: &&str| line.starts_with("error") || line.contains(": error");
    let errors = Vec::from_iter(report.lines().filter(is_error).map(String::from));
    assert_eq!(output.status.success(), errors.is_empty(), "{report}");
    errors
}
