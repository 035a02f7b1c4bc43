//! The two example programs, run as a user would.

use crate::support::example_binary;
use std::fs;
use std::process::Command;

/// Whether the example succeeded, and all that it printed.
fn run(example: &str, arguments: &[&str]) -> (bool, String) {
    let output = Command::new(example_binary(example)).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn duplicates_finds_equal_files_and_no_others() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("inner")).unwrap();
    let large = vec![7; 300_000];
    let differing_late = [&large[1..], &[8]].concat();
    let files: [(&str, &[u8]); 8] = [
        ("twin-a", b"same"),
        ("inner/twin-b", b"same"),
        ("lone-same-size", b"else"),
        ("twin-c", &large),
        ("twin-d", &large),
        ("lone-late", &differing_late),
        ("lone-empty-1", b""),
        ("lone-empty-2", b""),
    ];
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    let (succeeded, text) = run("duplicates", &[folder.path().to_str().unwrap()]);
    assert!(succeeded, "{text}");
    assert_eq!((text.matches("twin-").count(), text.matches("lone-").count()), (4, 0), "{text}");
    assert!(text.contains("2 sets of duplicates") && text.contains("hash"), "{text}");

    let (succeeded, text) = run("duplicates", &[folder.path().join("absent").to_str().unwrap()]);
    assert!(!succeeded && text.contains("absent"), "{text}");
}

#[test]
fn fork_join_counts_the_queens() {
    let (succeeded, text) = run("fork_join", &["8", "6"]);
    assert!(succeeded && text.contains("8 queens: 92 ") && text.contains("6 queens: 4 "), "{text}");
    let (succeeded, text) = run("fork_join", &["many"]);
    assert!(!succeeded && text.contains("many"), "{text}");
}
