//! Drives the example service over loopback, from clients on the same runtime.

use crate::support::{Race, cpu_time, median, table, times};
use crate::{ours, theirs};
use std::io;
use std::time::{Duration, Instant};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufStream};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

const CLIENTS: usize = 32;
const FOLLOWERS: usize = 4;
/// Each client makes this many round trips.
const TRIPS: usize = 100;
const LONGEST_RUN: Duration = Duration::from_secs(20);

/// Sends `request` `depth` times at once, and reads as many answers.
async fn trip(
    socket: &mut BufStream<TcpStream>,
    request: &str,
    depth: usize,
) -> io::Result<String> {
    socket.write_all(request.repeat(depth).as_bytes()).await?;
    socket.flush().await?;
    let mut line = String::new();
    for _ in 0..depth {
        line.clear();
        socket.read_line(&mut line).await?;
    }
    Ok(line)
}

/// Returns the wall and processor time for each request, and the 99th-percentile round trip, in µs.
async fn drive<F>(serve: fn(TcpListener) -> F, depth: usize) -> io::Result<[f64; 3]>
where
    F: Future<Output = io::Result<u64>> + Send + 'static,
{
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (address, server) = (listener.local_addr()?, tokio::spawn(serve(listener)));
    let connect = async || {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true).map(|()| BufStream::new(socket))
    };
    for _ in 0..FOLLOWERS {
        let mut socket = connect().await?;
        trip(&mut socket, "follow\n", 1).await?;
        tokio::spawn(async move { tokio::io::copy_buf(&mut socket, &mut tokio::io::sink()).await });
    }
    let mut sockets = Vec::new();
    for _ in 0..CLIENTS {
        sockets.push(connect().await?);
    }
    let (start, cpu_before) = (Instant::now(), cpu_time());
    let play = |(client, mut socket)| async move {
        let (request, mut trips) = (format!("add player{client} 1\n"), Vec::new());
        for number in 1..=TRIPS {
            let start = Instant::now();
            let total = trip(&mut socket, &request, depth).await.expect("an answer");
            trips.push(start.elapsed());
            assert_eq!(total.trim().parse(), Ok(number * depth));
        }
        trips
    };
    let mut trips =
        sockets.into_iter().enumerate().map(play).collect::<JoinSet<_>>().join_all().await.concat();
    let (wall, cpu, requests) = (start.elapsed(), cpu_time() - cpu_before, CLIENTS * TRIPS * depth);
    trip(&mut connect().await?, "stop\n", 1).await?;
    assert_eq!(server.await??, requests as u64);
    trips.sort();
    let figures = [wall / requests as u32, cpu / requests as u32, trips[trips.len() * 99 / 100]];
    Ok(figures.map(|time| time.as_secs_f64() * 1e6))
}

pub fn race(race: &Race, runtime: &Runtime) {
    if !race.wants("service") {
        return;
    }
    let columns =
        ["In flight", "Requests a second", "CPU for each, µs", "99th-percentile trip, µs"];
    table("The example service: ours, tokio's, and the ratio", &columns);
    for depth in [1, 8] {
        let mut runs = [Vec::new(), Vec::new()];
        for turn in 0..2 * race.rounds {
            // Ours, theirs, theirs, ours, and so on.
            let side = turn.div_ceil(2) % 2;
            let run = runtime.spawn(bounded(async move {
                match side {
                    0 => drive(ours::server::serve, depth).await,
                    _ => drive(theirs::server::serve, depth).await,
                }
            }));
            runs[side].push(runtime.block_on(run).expect("the run finishes"));
        }
        let [wall, cpu, trip] = [0, 1, 2].map(|figure| {
            let [ours, theirs] = runs
                .each_ref()
                .map(|runs| median(&mut Vec::from_iter(runs.iter().map(|run| run[figure]))));
            let ratio = times(Some(theirs / ours));
            match figure {
                0 => format!("{:.0}, {:.0}: {ratio}", 1e6 / ours, 1e6 / theirs),
                _ => format!("{ours:.2}, {theirs:.2}: {ratio}"),
            }
        });
        println!("| {depth} for each client | {wall} | {cpu} | {trip} |");
    }
}

async fn bounded<R>(run: impl Future<Output = io::Result<R>>) -> R {
    let outcome = tokio::time::timeout(LONGEST_RUN, run).await;
    outcome.expect("the run ends in time").expect("loopback works")
}
