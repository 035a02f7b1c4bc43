//! The `workers` example, run as a user runs it.

use crate::server::Server;
use crate::support::{example_binary, watchdog};
use std::process::{Command, Output};

/// There are 9,592 primes below 100,000.
const ANSWER: &str = "9592 primes below 100000, from 100 jobs with 0 repeats\n";

fn run(arguments: &[&str]) -> Output {
    let mut command = Command::new(example_binary("workers"));
    command.args(arguments);
    watchdog(move || command.output().unwrap())
}

#[test]
fn it_gives_one_answer_on_a_channel_and_across_processes() {
    let server = Server::start();
    let url = server.url();
    for arguments in [&["--jobs", "100"][..], &["--jobs", "100", &url], &[&url, "--jobs", "100"]] {
        let output = run(arguments);
        assert!(output.status.success(), "{output:?}");
        assert_eq!(String::from_utf8_lossy(&output.stdout), ANSWER);
    }
}

#[test]
fn it_explains_bad_arguments_and_a_missing_server() {
    for arguments in [&["--jobs"][..], &["--jobs", "many"], &["--work"], &["--what"]] {
        let output = run(arguments);
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("usage:"));
    }
    let mut server = Server::start();
    server.stop();
    let output = run(&[&server.url()]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot connect"));
}
