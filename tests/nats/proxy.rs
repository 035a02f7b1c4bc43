//! A link on loopback between clients and a server, which can be slow, deaf or cut.

use crate::server::Server;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

/// A rate, in bytes a second, that holds nothing up.
pub const FAST: u32 = u32::MAX;

const MAX_CONNECTIONS: usize = 20;

/// How far a link that the machine has held up may catch up.
const BURST: Duration = Duration::from_millis(100);

pub struct Proxy {
    address: SocketAddr,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    sockets: Mutex<Vec<TcpStream>>,
    uploaded: AtomicUsize,
    is_muted: AtomicBool,
    is_dropped: AtomicBool,
}

impl Proxy {
    /// Carries `up` bytes a second to `server`, and `down` from it.
    pub fn new(server: &Server, up: u32, down: u32) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        let (server, shared) = (server.address(), Arc::clone(&proxy.shared));
        thread::spawn(move || {
            for client in listener.incoming().take(MAX_CONNECTIONS) {
                let (Ok(client), Ok(server), false) =
                    (client, TcpStream::connect(server), shared.is_dropped.load(SeqCst))
                else {
                    return;
                };
                for (from, to, rate, is_up) in
                    [(&client, &server, up, true), (&server, &client, down, false)]
                {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let shared = Arc::clone(&shared);
                    thread::spawn(move || shared.carry(from, to, rate, is_up));
                }
                shared.sockets.lock().unwrap().extend([client, server]);
            }
        });
        proxy
    }

    pub async fn connect(&self) -> async_nats::Client {
        let options = async_nats::ConnectOptions::new().connection_timeout(Duration::from_secs(60));
        options.connect(format!("nats://{}", self.address)).await.unwrap()
    }

    /// The bytes that have gone to the server.
    pub fn uploaded(&self) -> usize {
        self.shared.uploaded.load(SeqCst)
    }

    /// Discards what the server sends, until the next [`cut`](Self::cut).
    pub fn mute(&self) {
        self.shared.is_muted.store(true, SeqCst);
    }

    /// Ends the present connections.
    pub fn cut(&self) {
        let mut sockets = self.shared.sockets.lock().unwrap();
        sockets.drain(..).for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
        self.shared.is_muted.store(false, SeqCst);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.is_dropped.store(true, SeqCst);
        self.cut();
        // Ends the wait for a client.
        let _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn carry(&self, mut from: TcpStream, mut to: TcpStream, rate: u32, is_up: bool) {
        let (mut buffer, mut free_at) = (vec![0; 16 << 10], Instant::now());
        let _ = to.set_nodelay(true);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            free_at =
                free_at.max(Instant::now() - BURST) + Duration::from_secs(length as u64) / rate;
            thread::sleep(free_at.saturating_duration_since(Instant::now()));
            self.uploaded.fetch_add(if is_up { length } else { 0 }, SeqCst);
            if (is_up || !self.is_muted.load(SeqCst)) && to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }
}
