//! A `nats-server` of one's own, on a free loopback port and a temporary store.

#![allow(dead_code, reason = "the race uses only a part")]

use std::io::{BufRead, BufReader, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use tempfile::TempDir;
use tokio::net::TcpSocket;

/// A free port. On Linux it stays reserved even while its server is down, so a client that keeps
/// reconnecting cannot reach anybody else's.
pub struct Port {
    pub address: SocketAddr,
    _reservation: Option<TcpSocket>,
}

impl Port {
    pub fn reserve() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        let address = socket.local_addr().unwrap();
        Self { address, _reservation: cfg!(target_os = "linux").then_some(socket) }
    }
}

/// A child process that is killed when this is dropped.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: libc::c_int) {
        // SAFETY: `kill` takes no pointers. The child has not been reaped, so its id is still its own.
        assert_eq!(unsafe { libc::kill(self.0.id() as libc::pid_t, signal) }, 0);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    process: Option<Process>,
    port: Port,
    store: TempDir,
    /// Whether the next start has JetStream.
    pub jetstream: bool,
}

impl Server {
    pub fn start() -> Self {
        let mut server = Self::configured("");
        server.run();
        server
    }

    /// A server with these lines in its configuration file, which is yet to [`run`](Self::run).
    pub fn configured(configuration: &str) -> Self {
        let store = TempDir::new().unwrap();
        std::fs::write(store.path().join("server.conf"), format!("{configuration}\n")).unwrap();
        Self { process: None, port: Port::reserve(), store, jetstream: true }
    }

    pub fn url(&self) -> String {
        format!("nats://{}", self.port.address)
    }

    /// The folder in which it keeps its streams.
    pub fn streams(&self) -> PathBuf {
        self.store.path().join("jetstream/$G/streams")
    }

    /// Starts the process, and waits until it takes clients.
    pub fn run(&mut self) {
        assert!(self.process.is_none(), "the server is running already");
        let spawn = |program: &str| {
            let mut command = Command::new(program);
            command.args(self.jetstream.then_some("-js"));
            command.args(["-a", "127.0.0.1", "-p", &self.port.address.port().to_string()]);
            command.arg("-sd").arg(self.store.path());
            command.arg("-c").arg(self.store.path().join("server.conf"));
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn()
        };
        // Debian puts it where only root's `PATH` looks.
        let child = spawn("nats-server").or_else(|error| match error.kind() {
            ErrorKind::NotFound => spawn("/usr/sbin/nats-server"),
            _ => Err(error),
        });
        let mut process =
            Process(child.expect("nats-server is needed: `.ci/run nats` installs it"));
        let mut log =
            BufReader::new(process.0.stderr.take().unwrap()).lines().map_while(Result::ok);
        let mut said = String::new();
        while !said.contains("Server is ready") {
            said += &log.next().unwrap_or_else(|| panic!("the server did not start:\n{said}"));
            said += "\n";
        }
        thread::spawn(move || log.for_each(drop));
        self.process = Some(process);
    }

    /// Shuts it down in good order.
    pub fn stop(&mut self) {
        self.signal(libc::SIGINT);
        self.process.take().unwrap().0.wait().unwrap();
    }

    /// Ends it with SIGKILL.
    pub fn kill(&mut self) {
        drop(self.process.take().expect("the server is running"));
    }

    /// Suspends it until SIGCONT, and waits for that to take effect.
    pub fn stall(&self) {
        self.signal(libc::SIGSTOP);
        let id = self.process.as_ref().unwrap().0.id() as libc::pid_t;
        // SAFETY: `waitpid` takes a null status. It reports a stopped child without reaping it.
        assert_eq!(unsafe { libc::waitpid(id, std::ptr::null_mut(), libc::WUNTRACED) }, id);
    }

    pub fn signal(&self, signal: libc::c_int) {
        self.process.as_ref().expect("the server is running").signal(signal);
    }

    /// A client that is quick to reconnect.
    pub async fn connect(&self) -> async_nats::Client {
        let options = async_nats::ConnectOptions::new()
            .connection_timeout(std::time::Duration::from_secs(60))
            .reconnect_delay_callback(|_| std::time::Duration::from_millis(20));
        options.connect(self.url()).await.unwrap()
    }
}
