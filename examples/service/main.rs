//! A scoreboard over TCP, on all four of `sync`'s channels: `cargo run --example service -- [PORT]`.
//!
//! It listens on loopback. Connect with `nc localhost PORT`, and type:
//!
//! | Line | Does |
//! |---|---|
//! | `add NAME POINTS` | adds to a score, and answers with the total |
//! | `limit POINTS` | sets the most that one `add` may give, for every connection |
//! | `follow` | reports every change of a score from now on |
//! | `stop` | answers what is queued, says goodbye to everyone, and exits |

// Make this `use tokio::sync;`, and the same program runs on tokio's channels.
use handover::sync;

mod server;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let port = std::env::args().nth(1).map_or(Ok(0), |port| port.parse());
    let port = port.map_err(|_| "usage: service [PORT]")?;
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on {}", listener.local_addr()?);
    println!("served {} requests", server::serve(listener).await?);
    Ok(())
}
