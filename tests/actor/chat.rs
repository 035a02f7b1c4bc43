//! The chat example, as its own process, over loopback sockets.

use crate::support::{PATIENCE, eventually, example_binary};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::process::{Child, ChildStdout, Command, Stdio};

struct Server {
    process: Child,
    output: BufReader<ChildStdout>,
    address: SocketAddr,
}

impl Server {
    fn start() -> Self {
        let mut command = Command::new(example_binary("chat"));
        let mut process =
            command.arg("0").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (mut output, mut line) =
            (BufReader::new(process.stdout.take().unwrap()), String::new());
        output.read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("listening on ").unwrap().parse().unwrap();
        Self { process, output, address }
    }

    fn connect(&self) -> Client {
        let socket = TcpStream::connect(self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_nodelay(true).unwrap();
        let mut client = Client(BufReader::new(socket));
        client.expect("* what is your name?");
        client
    }

    fn join(&self, name: &str) -> Client {
        let mut client = self.connect();
        client.exchange(name, &format!("* {name} joined"));
        client
    }

    /// Presses Ctrl-C, and returns what the server prints before it exits successfully.
    fn interrupt(&mut self) -> String {
        // SAFETY: `kill` takes no pointers, and the id is that of a child that has not been reaped.
        assert_eq!(unsafe { libc::kill(self.process.id() as libc::pid_t, libc::SIGINT) }, 0);
        eventually(|| self.process.try_wait().unwrap().is_some());
        assert!(self.process.wait().unwrap().success());
        std::io::read_to_string(&mut self.output).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn send(&mut self, line: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(&[line.as_ref(), b"\r\n"].concat()).unwrap();
    }

    fn line(&mut self) -> String {
        (&mut self.0).lines().next().expect("the server hung up").unwrap()
    }

    #[track_caller]
    fn expect(&mut self, line: &str) {
        assert_eq!(self.line(), line);
    }

    #[track_caller]
    fn exchange(&mut self, line: impl AsRef<[u8]>, answer: &str) {
        self.send(line);
        self.expect(answer);
    }

    /// Everything until the server hangs up.
    fn rest(&mut self) -> String {
        let mut text = String::new();
        self.0.read_to_string(&mut text).unwrap();
        text
    }
}

#[test]
fn clients_hear_each_other_come_talk_and_go() {
    let server = Server::start();
    assert!(server.address.ip().is_loopback());
    let (mut ann, mut bob) = (server.join("ann"), server.join("bob"));
    ann.expect("* bob joined");
    ann.exchange("héllo", "ann: héllo");
    bob.expect("ann: héllo");
    bob.exchange("/who", "* here: ann, bob");
    bob.send("/quit\nunheard");
    assert_eq!(bob.rest(), "* goodbye\n");
    ann.expect("* bob left");
    ann.exchange("/who", "* here: ann");
}

#[test]
fn bad_input_is_answered_and_the_session_goes_on() {
    let server = Server::start();
    let (_ann, mut client) = (server.join("ann"), server.connect());
    client.exchange("ann", "! that name is taken");
    client.exchange("two words", "! a name is up to 20 letters and digits");
    client.exchange("bob", "* bob joined");
    client.exchange("x".repeat(100_000), "! that line is too long");
    client.exchange(b"\xff\xfe", "! that line is not plain text");
    client.exchange("\x1b[2J", "! that line is not plain text");
    client.exchange("/dance", "! the commands are /who and /quit");
    client.exchange("\nstill here", "bob: still here");
}

#[test]
fn a_connection_that_closes_or_breaks_frees_its_name_and_disturbs_nobody() {
    let server = Server::start();
    let mut ann = server.join("ann");
    for abruptly in [false, true, true] {
        let mut bob = server.join("bob");
        bob.send("bye");
        if abruptly {
            // Closing a socket with unread data resets the connection.
            bob.0.get_ref().peek(&mut [0]).unwrap();
            drop(bob);
        } else {
            bob.0.get_ref().shutdown(Shutdown::Write).unwrap();
            assert_eq!(bob.rest(), "bob: bye\n* goodbye\n");
        }
        ["* bob joined", "bob: bye", "* bob left"].into_iter().for_each(|line| ann.expect(line));
    }
}

#[test]
fn a_client_that_does_not_read_holds_up_nobody_and_is_told_what_it_missed() {
    // 12 MB, which is more than the sockets and the mailbox hold.
    const LINES: usize = 12_000;
    let server = Server::start();
    let (mut deaf, mut ann) = (server.join("deaf"), server.join("ann"));
    let (said, heard) = ("x".repeat(1000), format!("ann: {}", "x".repeat(1000)));
    (0..LINES).for_each(|_| ann.exchange(&said, &heard));

    deaf.expect("* ann joined");
    let (mut got, mut missed) = (0, 0);
    while got + missed < LINES {
        match deaf.line().strip_prefix("! you are reading too slowly to get ") {
            Some(count) => missed += count.trim_end_matches(" lines").parse::<usize>().unwrap(),
            None => got += 1,
        }
    }
    assert!(missed > 0 && got + missed == LINES, "got {got} and missed {missed}");
}

#[test]
fn ctrl_c_says_goodbye_to_every_client_and_exits_cleanly() {
    let mut server = Server::start();
    let mut clients: Vec<_> = (0..20).map(|number| server.join(&format!("n{number}"))).collect();
    clients.push(server.connect());
    assert_eq!(server.interrupt(), "stopped\n");
    for mut client in clients {
        assert_eq!(client.rest().lines().last(), Some("* the server is shutting down"));
    }
}

#[test]
fn a_bad_port_and_a_port_in_use_are_clear_errors() {
    let server = Server::start();
    for (port, complaint) in
        [("http".to_owned(), "usage"), (server.address.port().to_string(), "cannot listen")]
    {
        let output = Command::new(example_binary("chat")).arg(port).output().unwrap();
        assert!(!output.status.success());
        assert!(String::from_utf8_lossy(&output.stderr).contains(complaint));
    }
}
