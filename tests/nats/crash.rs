//! 100,000 jobs through separate worker processes, while a worker and the server are killed.

use crate::fixture::*;
use crate::server::{Process, Server};
use crate::support::PATIENCE;
use futures::{StreamExt, TryStreamExt, stream};
use handover::nats::{DeadLetterReason, Queue, QueueBuilder};
use serde_json::Value;
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, thread};

const JOBS: u32 = 100_000;
const CONCURRENCY: usize = 32;

/// Set in a worker process, to its server and to the file in which it logs each job done.
const URL: &str = "HANDOVER_TEST_WORKER_URL";
const LOG: &str = "HANDOVER_TEST_WORKER_LOG";

/// The worker with this log never acknowledges its first job, so it is sure to die holding one.
const VICTIM: &str = "victim";

async fn work(url: String, log: String) {
    // The test holds the other end of stdin, so a worker cannot outlive it.
    thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(0);
    });
    let client = async_nats::connect(url).await.unwrap();
    let queue = Queue::<u32>::builder("jobs").timeout(LONG).open(&client).await.unwrap();
    let (receiver, file) = (queue.receiver(CONCURRENCY), File::create(&log).unwrap());
    let (receiver, mut file, hangs) = (&receiver, &file, log.ends_with(VICTIM));
    let tasks = (0..CONCURRENCY).map(|task| async move {
        loop {
            let job = receiver.recv().await.unwrap();
            file.write_all(&job.to_le_bytes()).unwrap();
            if hangs && task == 0 {
                std::future::pending::<()>().await;
            }
            job.ack().await.unwrap();
        }
    });
    futures::future::join_all(tasks).await;
}

fn start_worker(url: &str, log: &Path) -> Process {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--ignored", "--nocapture", "every_job_is_done_despite"]);
    command.env(URL, url).env(LOG, log).stdin(Stdio::piped()).stdout(Stdio::null());
    Process(command.spawn().unwrap())
}

fn logs(folder: &Path) -> impl Iterator<Item = fs::DirEntry> {
    fs::read_dir(folder).unwrap().map(Result::unwrap)
}

/// Waits for `jobs` lines in the logs. Only a lack of progress counts as a hang.
async fn progress(folder: &Path, jobs: u32) {
    let done = || logs(folder).map(|log| log.metadata().unwrap().len() / 4).sum::<u64>();
    while let before = done()
        && before < jobs.into()
    {
        until(async || done() > before).await;
    }
}

/// Waits for the queue to empty. If it stops shrinking, fails with what the server says of it.
async fn drain(fixture: &Fixture, queue: &Queue<u32>) {
    let (mut least, mut since) = (u64::MAX, Instant::now());
    while let left @ 1.. = queue.len().await.unwrap() {
        if left < least {
            (least, since) = (left, Instant::now());
        } else if since.elapsed() > PATIENCE {
            let stream = fixture.api("STREAM.INFO", STREAM, Value::Null).await;
            let consumer = fixture.api("CONSUMER.INFO", CONSUMER, Value::Null).await;
            panic!("the queue is stuck\n{}\n{consumer}", stream["state"]);
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test]
#[ignore = "takes most of a minute; `.ci/run nats` runs it"]
async fn every_job_is_done_despite_a_killed_worker_and_server_restarts() {
    if let (Ok(url), Ok(log)) = (env::var(URL), env::var(LOG)) {
        return work(url, log).await;
    }
    run("with a capacity, server stopped", jobs().capacity(5000), Server::stop, JOBS / 10).await;
    // Not with a capacity: a killed server 2.9 can trim such a stream's oldest messages as it
    // recovers. See "When the server is killed" in docs/nats.md.
    // It also brings back the jobs of its last seconds, however many those were.
    run("without one, server killed", jobs(), Server::kill, JOBS / 2).await;
}

/// Kills a worker, then restarts the server after `end`, and once more in good order.
async fn run(name: &str, builder: QueueBuilder<u32>, end: fn(&mut Server), most_repeats: u32) {
    let (mut fixture, folder, start) =
        (Fixture::new().await, tempfile::tempdir().unwrap(), Instant::now());
    let builder = builder.claim(Duration::from_secs(3)).timeout(LONG);
    let (queue, url, folder) = (fixture.open(builder).await, fixture.server.url(), folder.path());
    let victim = start_worker(&url, &folder.join(VICTIM));
    let mut workers = Vec::from(["a", "b"].map(|name| start_worker(&url, &folder.join(name))));

    let sender = queue.sender();
    let sends = stream::iter(0..JOBS).map(|job| sender.send(job)).buffer_unordered(64);
    let (sent, ()) = tokio::join!(sends.try_collect::<()>(), async {
        progress(folder, JOBS / 5).await;
        victim.signal(libc::SIGKILL);
        workers.push(start_worker(&url, &folder.join("replacement")));
        progress(folder, JOBS * 2 / 5).await;
        end(&mut fixture.server);
        fixture.server.run();
        progress(folder, JOBS * 7 / 10).await;
        fixture.server.stop();
        fixture.server.run();
    });
    sent.unwrap();
    drain(&fixture, &queue).await;
    // A restart can strand a job, and a full queue then has no room for its copy.
    for letter in queue.dead_letters(usize::MAX).await.unwrap() {
        assert_eq!(letter.reason(), DeadLetterReason::Other, "{:?}", letter.detail());
        letter.requeue().await.unwrap();
        drain(&fixture, &queue).await;
    }

    let mut times_done = vec![0u32; JOBS as usize];
    for log in logs(folder) {
        let jobs = fs::read(log.path()).unwrap();
        assert!(!jobs.is_empty(), "worker {:?} did nothing", log.file_name());
        jobs.as_chunks()
            .0
            .iter()
            .for_each(|&job| times_done[u32::from_le_bytes(job) as usize] += 1);
    }
    let missing: Vec<u32> = (0..JOBS).filter(|&job| times_done[job as usize] == 0).collect();
    let lost = missing.len();
    let repeats: u32 = times_done.iter().map(|times| times.saturating_sub(1)).sum();
    println!("{name}: {JOBS} jobs in {:.1?}: {lost} lost, {repeats} repeats", start.elapsed());
    assert_eq!(lost, 0, "{missing:?}");
    assert!(repeats > 0, "the victim's unacknowledged job was not done again");
    assert!(repeats < most_repeats);
    assert!(workers.iter_mut().all(|worker| worker.0.try_wait().unwrap().is_none()));
}
