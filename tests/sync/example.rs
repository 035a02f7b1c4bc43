//! The example service, run as a program.

use crate::support::{example_binary, watchdog};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

#[test]
fn the_example_service_answers_reports_and_stops_cleanly() {
    let program = example_binary("service");
    watchdog(move || {
        let mut service = Command::new(program).stdout(Stdio::piped()).spawn().unwrap();
        let mut printed =
            BufReader::new(service.stdout.take().unwrap()).lines().map(Result::unwrap);
        let address = printed.next().unwrap().replace("listening on ", "");
        let connect = |script: &str| {
            let mut socket = TcpStream::connect(&address).unwrap();
            socket.write_all(script.as_bytes()).unwrap();
            BufReader::new(socket).lines().map(Result::unwrap)
        };
        let mut follower = connect("follow\n");
        assert_eq!(follower.next().unwrap(), "ok");
        let mut player = connect("add red 7\nlimit 5\nadd red 7\nadd red 5\n");
        let answers: Vec<_> = player.by_ref().take(4).collect();
        let events: Vec<_> = follower.by_ref().take(2).collect();
        assert_eq!(connect("stop\n").collect::<Vec<_>>(), ["ok", "bye"]);
        assert!(service.wait().unwrap().success());
        assert_eq!(answers, ["7", "ok", "too many", "12"]);
        assert_eq!(events, ["red has 7", "red has 12"]);
        assert!(player.eq(["bye"]) && follower.eq(["bye"]) && printed.eq(["served 2 requests"]));
    });
}
