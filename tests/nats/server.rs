//! A `nats-server` of one's own, on a free loopback port and a temporary store.
//!
//! The variable `NATS_SERVER` names the program. Without it, the one on the `PATH` is used.

#![allow(dead_code, reason = "the race uses only a part")]

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread;
use tempfile::TempDir;
use tokio::net::TcpSocket;

/// The program, and its major and minor version.
static PROGRAM: LazyLock<(OsString, (u32, u32))> = LazyLock::new(|| {
    // Debian puts it where only root's `PATH` looks.
    let usual = || ["nats-server", "/usr/sbin/nats-server"].map(OsString::from).into();
    let programs = std::env::var_os("NATS_SERVER").map_or_else(usual, |named| vec![named]);
    let found = programs.into_iter().find_map(|program| {
        let said =
            String::from_utf8(Command::new(&program).arg("-v").output().ok()?.stdout).ok()?;
        let mut numbers = said.split_once(": v")?.1.split('.').map(str::parse);
        Some((program, (numbers.next()?.ok()?, numbers.next()?.ok()?)))
    });
    found.expect("nats-server is needed: set NATS_SERVER, or let `.ci/run nats` fetch it")
});

/// The server's major and minor version.
pub fn version() -> (u32, u32) {
    PROGRAM.1
}

/// Whether the server is older than `2.minor`, which a test needs. It says so if it is.
pub fn lacks(minor: u32) -> bool {
    let lacks = version() < (2, minor);
    if lacks {
        eprintln!("skipped: this needs server 2.{minor}");
    }
    lacks
}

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
    log: Arc<Mutex<String>>,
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
        Self { process: None, port: Port::reserve(), store, log: Arc::default(), jetstream: true }
    }

    pub fn url(&self) -> String {
        format!("nats://{}", self.port.address)
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address
    }

    /// How often it has logged `text`, in any case, since it was ready.
    pub fn logged(&self, text: &str) -> usize {
        self.log.lock().unwrap().to_lowercase().matches(text).count()
    }

    /// The folder in which it keeps its streams.
    pub fn streams(&self) -> PathBuf {
        self.store.path().join("jetstream/$G/streams")
    }

    /// Starts the process, and waits until it takes clients.
    pub fn run(&mut self) {
        assert!(self.process.is_none(), "the server is running already");
        let mut command = Command::new(&PROGRAM.0);
        command.args(self.jetstream.then_some("-js"));
        command.args(["-a", "127.0.0.1", "-p", &self.port.address.port().to_string()]);
        command.arg("-sd").arg(self.store.path());
        command.arg("-c").arg(self.store.path().join("server.conf"));
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut process = Process(command.spawn().unwrap());
        let mut log =
            BufReader::new(process.0.stderr.take().unwrap()).lines().map_while(Result::ok);
        let mut said = String::new();
        while !said.contains("Server is ready") {
            said += &log.next().unwrap_or_else(|| panic!("the server did not start:\n{said}"));
            said += "\n";
        }
        let kept = Arc::clone(&self.log);
        thread::spawn(move || log.for_each(|line| *kept.lock().unwrap() += &(line + "\n")));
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
