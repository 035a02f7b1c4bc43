//! `AsyncStack` as a pool of warm connections: `cargo run --example warm_pool`.
//!
//! A burst of requests uses the whole pool, and a trickle follows. A stack hands out the connection
//! that was used last, so the trickle keeps one warm and lets the others lapse. A queue hands out the
//! one that has been idle longest, so each request has to connect again.
//!
//! The server is part of this program, on a free port of the loopback interface.

mod pool;

use futures::future::try_join_all;
use handover::awaitable::{AsyncQueue, AsyncStack, Structure};
use pool::{Pool, Served, Slot};
use std::collections::HashSet;
use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::time::sleep;

const POOL_SIZE: usize = 8;
const BURST: u32 = 200;
const TRICKLE: u32 = 24;

/// The time between two requests of the trickle.
const GAP: Duration = Duration::from_millis(10);

/// Stands in for TLS and logging in.
const HANDSHAKE: Duration = Duration::from_millis(5);

async fn serve(listener: TcpListener) {
    while let Ok((mut connection, _)) = listener.accept().await {
        tokio::spawn(async move {
            sleep(HANDSHAKE).await;
            let (mut requests, mut replies) = connection.split();
            tokio::io::copy(&mut requests, &mut replies).await
        });
    }
}

fn report(name: &str, phase: &str, served: &[Served]) {
    let slots = served.iter().map(|served| served.slot).collect::<HashSet<_>>().len();
    let (requests, cold) = (served.len(), served.iter().filter(|served| !served.warm).count());
    println!("{name} {phase}: {requests} requests on {slots} of {POOL_SIZE} slots, {cold} cold");
}

async fn load(name: &str, pool: Pool<impl Structure<Item = Slot>>) -> io::Result<()> {
    report(name, "burst", &try_join_all((0..BURST).map(|number| pool.echo(number))).await?);

    let mut served = Vec::new();
    for number in 0..TRICKLE {
        sleep(GAP).await;
        served.push(pool.echo(number).await?);
    }
    report(name, "trickle", &served);
    Ok(())
}

#[tokio::main]
async fn main() -> io::Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let server = listener.local_addr()?;
    tokio::spawn(serve(listener));

    load("stack", Pool::new(server, POOL_SIZE, AsyncStack::new())).await?;
    load("queue", Pool::new(server, POOL_SIZE, AsyncQueue::new())).await
}
