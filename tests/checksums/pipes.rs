//! Output that goes nowhere.

use crate::tree::*;
use std::fs::File;
use std::io::BufRead;

#[test]
fn a_closed_stdout_ends_it_quietly_while_lines_are_flowing() {
    let tree = Tree::with(["a"]);
    let (child, mut stdout) = tree.start(&["a"; 10_000]);
    stdout.fill_buf().unwrap();
    drop(stdout);
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
}

#[test]
fn a_closed_stdout_ends_it_quietly_in_the_middle_of_a_huge_file() {
    let tree = Tree::with(["a"]).and_endless();
    let (mut child, stdout) = tree.start(&["endless", "a"]);
    wait_until_read(&mut child, 1 << 20);
    // The finished line is not held back by the huge file either.
    assert_eq!(stdout.lines().next().unwrap().unwrap(), format!("{ABC}  a"));
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
}

#[test]
fn any_other_write_error_is_reported_and_ends_it() {
    let tree = Tree::with(["a"]).and_endless();
    for args in [&["a"][..], &["a", "endless"], &["--help"]] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let run = Run::of(tree.command(args).stdout(full));
        assert_eq!(run, Run::failure(Vec::new(), &[("write error", libc::ENOSPC)]));
    }
    let run = Run::of(tree.command(&["a"]).stdout(File::open(tree.path("a")).unwrap()));
    assert_eq!(run, Run::failure(Vec::new(), &[("write error", libc::EBADF)]));
}

#[test]
fn a_broken_stderr_does_not_stop_the_rest() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let run = Run::of(Tree::with(["a"]).command(&["gone", "a"]).stderr(full));
    assert_eq!(run, Run::failure(abc(["a"]), &[]));
}
