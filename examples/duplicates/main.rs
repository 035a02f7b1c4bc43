//! Finds files with the same contents, as a pipeline. It changes nothing on disk.
//!
//! A thread walks the folder. The pipeline looks up each file's size, holds it back until another of
//! that size turns up, and hashes those on a pool. Ctrl-C stops it gracefully, with the results so far.
//!
//! ```text
//! cargo run --release --example duplicates -- [FOLDER]
//! ```

mod report;

use handover::channel::{self, Receiver};
use handover::pipeline::{Pipeline, Stage};
use handover::pool::JobPool;
use indicatif::{ProgressBar, ProgressStyle};
use sha2::{Digest, Sha256};
use std::collections::HashMap;
use std::error::Error;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, thread};
use walkdir::WalkDir;

struct File {
    path: PathBuf,
    size: u64,
}

/// The size and the SHA-256 hash of a file.
type Contents = (u64, [u8; 32]);

/// Reports a file that cannot be read, which should not end the search.
fn skip(progress: &ProgressBar, path: &Path, error: impl Error) {
    progress.suspend(|| eprintln!("skipping {}: {error}", path.display()));
}

/// Lists the files under `root`, without following links. Walking blocks, so it gets a thread.
fn walk(root: PathBuf, progress: ProgressBar) -> Receiver<PathBuf> {
    let (sender, paths) = channel::bounded(256);
    thread::spawn(move || {
        (WalkDir::new(&root).into_iter())
            .filter_map(|entry| entry.map_err(|error| skip(&progress, &root, error)).ok())
            .filter(|entry| entry.file_type().is_file())
            .try_for_each(|entry| sender.send_blocking(entry.into_path()))
    });
    paths
}

fn hash(path: &Path, progress: &ProgressBar) -> io::Result<[u8; 32]> {
    let mut reader = BufReader::with_capacity(128 << 10, fs::File::open(path)?);
    let mut hasher = Sha256::new();
    while let chunk @ [_, ..] = reader.fill_buf()? {
        let length = chunk.len();
        hasher.update(chunk);
        reader.consume(length);
        progress.inc(length as u64);
    }
    Ok(hasher.finalize().into())
}

fn search(root: PathBuf, pool: &JobPool, progress: &ProgressBar) -> Pipeline<(Contents, PathBuf)> {
    let [walking, sizing, pairing, hashing] = [(); 4].map(|()| progress.clone());
    Pipeline::from_receiver(walk(root, walking))
        .then(Stage::new("size").workers(16).unordered(), move |path| {
            let progress = sizing.clone();
            async move {
                let metadata = tokio::fs::metadata(&path).await;
                let size = metadata.map_err(|error| skip(&progress, &path, error)).ok()?.len();
                (size > 0).then_some(File { path, size })
            }
        })
        .flat_map("not empty", |file| file)
        // Its state is the first file of each size, until a second one releases it.
        .scan("same size", HashMap::<u64, Option<File>>::new, move |firsts, file| {
            let Some(first) = firsts.get_mut(&file.size) else {
                firsts.insert(file.size, Some(file));
                return Vec::new();
            };
            let files: Vec<File> = first.take().into_iter().chain([file]).collect();
            pairing.inc_length(files.iter().map(|file| file.size).sum());
            files
        })
        .compute(Stage::new("hash").unordered(), pool, move |File { path, size }| {
            let digest =
                hash(&path, &hashing).map_err(|error| skip(&hashing, &path, error)).ok()?;
            Some(((size, digest), path))
        })
        .flat_map("readable", |hashed| hashed)
}

async fn run(root: PathBuf) -> Result<(), Box<dyn Error>> {
    fs::read_dir(&root).map_err(|error| format!("cannot search {}: {error}", root.display()))?;
    let style =
        ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} hashed, {bytes_per_sec}")?;
    let progress = ProgressBar::new(0).with_style(style);
    let pipeline = search(root, JobPool::global(), &progress).stop_on(tokio::signal::ctrl_c());
    let control = pipeline.control();

    let mut sets = HashMap::<Contents, Vec<PathBuf>>::new();
    let file_away = |(contents, path)| {
        sets.entry(contents).or_default().push(path);
        async {}
    };
    pipeline.for_each(file_away).await?;
    progress.finish_and_clear();

    let mut out = io::stdout().lock();
    report::duplicates(&mut out, sets, control.is_stop_requested())?;
    Ok(report::stages(&mut out, &control.stats())?)
}

#[tokio::main]
async fn main() -> ExitCode {
    let root = std::env::args_os().nth(1).map_or(PathBuf::from("."), PathBuf::from);
    let Err(error) = run(root).await else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
