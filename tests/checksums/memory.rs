//! Memory stays flat.

use crate::tree::*;
use std::fs;
use std::io::{BufRead, Read};
use std::process::Child;

/// The most memory that `child` has had, in KiB.
fn peak_memory(child: &Child) -> u64 {
    proc_field(format!("/proc/{}/status", child.id()), "VmHWM:").unwrap()
}

#[test]
fn memory_is_flat_in_the_size_of_a_file() {
    let tree = Tree::with(["a"]).and_endless();
    let (mut child, stdout) = tree.start(&["endless"]);
    let [early, late] = [1 << 20, 12 << 20].map(|bytes| {
        wait_until_read(&mut child, bytes);
        peak_memory(&child)
    });
    drop(stdout);
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
    assert!(late < early + 4096 && late < 64 * 1024, "from {early} KiB to {late} KiB");
}

#[test]
fn memory_is_flat_in_the_number_of_files() {
    let [few, many] = [2_000, 20_000].map(|files| {
        // The endless file keeps the process there to be measured.
        let tree = Tree::with(["a", "d/first"]).and_endless();
        // Their names alone come to 5 MB.
        for n in 1..files {
            fs::hard_link(tree.path("a"), tree.path(format!("d/{n:0250}"))).unwrap();
        }
        let (child, mut stdout) = tree.start(&["d", "endless"]);
        assert_eq!(stdout.by_ref().lines().take(files).count(), files);
        let peak = peak_memory(&child);
        drop(stdout);
        assert_eq!(Run::finish(child), Run::success(Vec::new()));
        peak
    });
    assert!(many < few + 2048, "from {few} KiB to {many} KiB");
}
