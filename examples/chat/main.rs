//! A chat server on loopback, with a supervised actor for each connection.
//!
//! Run `cargo run --example chat [PORT]`, and connect with `nc 127.0.0.1 7878`. A client's first line
//! is its name. After that, `/who` lists everyone, `/quit` leaves, and any other line is said to the
//! room. Ctrl-C says goodbye to every client and then exits.
//!
//! ```text
//! server              rest-for-one: a new room has no members, so their connections end too
//! ├── room            permanent
//! └── connections     one-for-one: one client's failure touches no other
//!     └── session…    temporary, because a socket cannot be made again
//! ```

mod input;
mod room;
mod session;

use handover::actor::{Addr, BoxError, Restart, StopReason, Strategy, Supervisor};
use room::Room;
use session::Session;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::Duration;
use tokio::net::TcpListener;

const DEFAULT_PORT: u16 = 7878;

/// How long clients have to take their last lines after Ctrl-C.
const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(5);

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::ERROR)
        .with_writer(std::io::stderr)
        .init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("chat: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), BoxError> {
    let port = port_from_arguments().ok_or("usage: chat [PORT], where 0 picks a free port")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on port {port}: {error}"))?;

    let server = Supervisor::builder().name("server").strategy(Strategy::RestForOne).spawn();
    let room = server.spawn(Room::default);
    // Together, so that a client that has stopped reading costs no other its goodbye.
    let connections = Supervisor::builder().name("connections").stop_together();
    let connections = connections.spawn_under(&server, Restart::Permanent);

    tokio::select! {
        // Ctrl-C is polled first, so it is being caught by the time that the address is printed.
        biased;
        caught = tokio::signal::ctrl_c() => caught?,
        reason = server.stopped() => return Err(reason.into()),
        failed = accept(listener, &connections, &room) => failed?,
    }

    // The sessions stop first, so the room is still there for whatever they have left to say.
    match server.shutdown(SHUTDOWN_DEADLINE).await {
        StopReason::Shutdown => println!("stopped"),
        _ => println!("stopped, without waiting for every client"),
    }
    Ok(())
}

fn port_from_arguments() -> Option<u16> {
    match &std::env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [] => Some(DEFAULT_PORT),
        [port] => port.to_str()?.parse().ok(),
        _ => None,
    }
}

async fn accept(
    listener: TcpListener,
    connections: &Supervisor,
    room: &Addr<Room>,
) -> std::io::Result<()> {
    println!("listening on {}", listener.local_addr()?);
    loop {
        match listener.accept().await {
            Ok((socket, peer)) => Session::spawn(socket, peer, room.clone(), connections),
            Err(error) => {
                // Usually there are no file descriptors left, until some client leaves.
                eprintln!("chat: cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
