//! A pool of connections that are opened on demand and go cold when unused.

use handover::awaitable::{Awaitable, Structure};
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// A connection that has been idle for longer is not trusted, and is opened again.
const IDLE_LIMIT: Duration = Duration::from_millis(40);

/// The right to have one connection. The pool holds a fixed number, which is its bound.
pub struct Slot {
    number: usize,
    /// The connection, and when it was last used.
    idle: Option<(TcpStream, Instant)>,
}

/// How a request was served.
pub struct Served {
    pub slot: usize,
    pub warm: bool,
}

/// `C` decides which idle slot is used next.
pub struct Pool<C> {
    server: SocketAddr,
    slots: Awaitable<C>,
}

/// Gives its slot back however the request ends, even if its future is dropped.
struct Lease<'a, C: Structure<Item = Slot>> {
    slots: &'a Awaitable<C>,
    slot: Slot,
}

impl<C: Structure<Item = Slot>> Drop for Lease<'_, C> {
    fn drop(&mut self) {
        // The pool is neither bounded nor ever closed, so this cannot be refused.
        let _ = self.slots.try_push(Slot { number: self.slot.number, idle: self.slot.idle.take() });
    }
}

impl<C: Structure<Item = Slot>> Pool<C> {
    /// Makes a pool of `size` connections in `slots`, which must be empty, open and unbounded.
    pub fn new(server: SocketAddr, size: usize, slots: Awaitable<C>) -> Self {
        for number in 0..size {
            slots.try_push(Slot { number, idle: None }).expect("there is room for every slot");
        }
        Self { server, slots }
    }

    /// Waits for a connection, and has the server echo `number` on it.
    pub async fn echo(&self, number: u32) -> io::Result<Served> {
        let slot = self.slots.pop().await.map_err(io::Error::other)?;
        let mut lease = Lease { slots: &self.slots, slot };

        // The connection is out of its slot during the request, so one that fails or is cancelled
        // halfway through is never used again.
        let idle = lease.slot.idle.take().filter(|(_, since)| since.elapsed() < IDLE_LIMIT);
        let warm = idle.is_some();
        let mut connection = match idle {
            Some((connection, _)) => connection,
            None => TcpStream::connect(self.server).await?,
        };
        connection.write_u32(number).await?;
        if connection.read_u32().await? != number {
            return Err(io::Error::other("the server answered another request"));
        }
        lease.slot.idle = Some((connection, Instant::now()));
        Ok(Served { slot: lease.slot.number, warm })
    }
}
