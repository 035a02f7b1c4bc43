//! A server loop that hands a fork-join computation to a pool, and stays responsive meanwhile.
//!
//! Each client asks in how many ways `n` queens fit on an `n` by `n` board. The server runs on a
//! single thread, and its heartbeat shows that the counting never holds that thread up.
//!
//! ```text
//! cargo run --release --example fork_join -- [BOARD SIZE]...
//! ```

mod queens;

use handover::channel::{self, Receiver, oneshot};
use handover::pool::JobPool;
use std::error::Error;
use std::process::ExitCode;
use std::time::Duration;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval};

const HEARTBEAT: Duration = Duration::from_millis(10);

struct Request {
    size: u32,
    reply: oneshot::Sender<u64>,
}

/// Answers requests until the clients are gone. Returns how late each heartbeat was.
async fn serve(requests: Receiver<Request>, pool: &JobPool) -> Vec<Duration> {
    let (mut answers, mut delays) = (JoinSet::new(), Vec::new());
    let mut heartbeat = interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut open = true;
    while open || !answers.is_empty() {
        tokio::select! {
            request = requests.recv(), if open => match request {
                Ok(request) => _ = answers.spawn(answer(request, pool.clone())),
                Err(_) => open = false,
            },
            Some(_) = answers.join_next() => {}
            due = heartbeat.tick() => delays.push(due.elapsed()),
        }
    }
    delays
}

/// If the job fails, the reply is dropped, which tells the client.
async fn answer(Request { size, reply }: Request, pool: JobPool) {
    if let Ok(job) = pool.submit(move || queens::count(size)).await
        && let Ok(count) = job.await
    {
        let _ = reply.send(count);
    }
}

async fn run(sizes: Vec<u32>) -> Result<(), Box<dyn Error>> {
    let pool = JobPool::builder().thread_name("queens").queue_capacity(16).build()?;
    let (server, requests) = channel::bounded(16);
    let mut clients = JoinSet::new();
    for size in sizes {
        let server = server.clone();
        clients.spawn(async move {
            let (start, (reply, answer)) = (Instant::now(), oneshot::channel());
            server.send(Request { size, reply }).await.ok()?;
            let count = answer.await.ok()?;
            println!("{size:>2} queens: {count} solutions, in {:.1?}", start.elapsed());
            Some(())
        });
    }
    drop(server);

    let delays = serve(requests, &pool).await;
    pool.shutdown().await;
    let (stats, worst) = (pool.stats(), delays.iter().max().copied().unwrap_or_default());
    println!("\n{} heartbeats, the latest by {worst:.1?}", delays.len());
    println!(
        "{} jobs on {} threads, {} pieces stolen",
        stats.finished,
        pool.threads(),
        stats.stolen
    );
    clients.join_all().await.into_iter().collect::<Option<()>>().ok_or("a request failed".into())
}

fn sizes() -> Result<Vec<u32>, String> {
    let parse = |text: String| match text.parse() {
        Ok(size @ 1..=queens::MAX_SIZE) => Ok(size),
        _ => Err(format!("`{text}` is not a board size from 1 to {}", queens::MAX_SIZE)),
    };
    let sizes: Vec<u32> = std::env::args().skip(1).map(parse).collect::<Result<_, _>>()?;
    Ok(if sizes.is_empty() { vec![8, 12, 13, 14, 15] } else { sizes })
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Err(error) = async { run(sizes()?).await }.await else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
