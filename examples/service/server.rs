//! One task owns the scores, and a task for each connection sends it requests.

use super::sync::{broadcast, mpsc, oneshot, watch};
use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

struct Add {
    name: String,
    points: u64,
    total: oneshot::Sender<u64>,
}

/// What every connection is given.
#[derive(Clone)]
struct Handles {
    requests: mpsc::Sender<Add>,
    limit: watch::Sender<u64>,
    events: broadcast::Sender<Arc<str>>,
    stopping: watch::Sender<bool>,
}

/// Serves until a client says `stop`. Returns the number of additions.
pub async fn serve(listener: TcpListener) -> io::Result<u64> {
    let (requests, inbox) = mpsc::channel(64);
    let (stopping, mut stop) = watch::channel(false);
    let (limit, events) = (watch::Sender::new(100), broadcast::Sender::new(1024));
    let scores = tokio::spawn(keep_scores(inbox, events.clone()));
    let (handles, mut connections) =
        (Handles { requests, limit, events, stopping }, JoinSet::new());
    loop {
        tokio::select! {
            accepted = listener.accept() => {
                connections.spawn(converse(accepted?.0, handles.clone(), stop.clone()));
            }
            Some(_) = connections.join_next() => {}
            _ = stop.changed() => break,
        }
    }
    // A client that has stopped reading gets a moment, and is then cut off.
    let _ = tokio::time::timeout(std::time::Duration::from_secs(5), connections.join_all()).await;
    // The queue closes with its last sender, and the scorekeeper ends once it has drained it.
    drop(handles);
    Ok(scores.await?)
}

async fn keep_scores(mut inbox: mpsc::Receiver<Add>, events: broadcast::Sender<Arc<str>>) -> u64 {
    let (mut scores, mut served) = (HashMap::<String, u64>::new(), 0);
    while let Some(Add { name, points, total }) = inbox.recv().await {
        let score = scores.entry(name.clone()).or_default();
        *score = score.saturating_add(points);
        // Neither failure matters: nobody is following, or the client has left.
        let _ = events.send(format!("{name} has {score}").into());
        let _ = total.send(*score);
        served += 1;
    }
    served
}

async fn converse(
    socket: TcpStream,
    handles: Handles,
    mut stop: watch::Receiver<bool>,
) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let (reading, writing) = socket.into_split();
    let (mut lines, mut output) = (BufReader::new(reading).lines(), BufWriter::new(writing));
    let mut events = None;
    loop {
        let text = tokio::select! {
            biased;
            _ = stop.changed() => break,
            line = lines.next_line() => match line? {
                Some(line) => answer(&line, &handles, &mut events).await.into(),
                None => break,
            },
            Some(event) = next_event(&mut events) => event,
        };
        output.write_all(text.as_bytes()).await?;
        output.write_all(b"\n").await?;
        let has_more = lines.get_ref().buffer().contains(&b'\n')
            || events.as_ref().is_some_and(|events| !events.is_empty());
        if !has_more {
            output.flush().await?;
        }
    }
    output.write_all(b"bye\n").await?;
    output.flush().await
}

type Following = Option<broadcast::Receiver<Arc<str>>>;

async fn next_event(events: &mut Following) -> Option<Arc<str>> {
    match events.as_mut()?.recv().await {
        Ok(event) => Some(event),
        Err(broadcast::error::RecvError::Lagged(count)) => Some(format!("missed {count}").into()),
        Err(broadcast::error::RecvError::Closed) => None,
    }
}

async fn answer(line: &str, handles: &Handles, events: &mut Following) -> String {
    let words: Vec<_> = line.split_whitespace().collect();
    match (&words[..], words.last().and_then(|word| word.parse().ok())) {
        (["add", ..], Some(points)) if points > *handles.limit.borrow() => {
            return "too many".into();
        }
        (["add", name, _], Some(points)) => {
            let (total, reply) = oneshot::channel();
            // If this fails it drops `total`, which fails the reply.
            let _ = handles.requests.send(Add { name: (*name).into(), points, total }).await;
            return reply.await.map_or("unavailable".into(), |total| total.to_string());
        }
        (["limit", _], Some(points)) => _ = handles.limit.send_replace(points),
        (["follow"], _) => *events = Some(handles.events.subscribe()),
        (["stop"], _) => _ = handles.stopping.send_replace(true),
        _ => return "say: add NAME POINTS, limit POINTS, follow, or stop".into(),
    }
    "ok".into()
}
