//! Reading lines in bounded memory, whatever their endings.

use handover::channel::{self, Receiver, Sender};
use indicatif::ProgressBar;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;
use std::sync::Arc;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// How much of an over-long line is kept, to show which it was.
const EXCERPT: usize = 200;

pub enum Input {
    Stdin,
    /// A pipe has no size.
    File {
        path: PathBuf,
        size: Option<u64>,
    },
}

/// Where a line is.
#[derive(Clone)]
pub struct Place {
    /// Which of the inputs, and its name.
    pub input: usize,
    pub source: Arc<str>,
    /// Counted from 1, with blank lines, as an editor does.
    pub line: i64,
}

/// A line that is not blank, without its ending.
pub struct Line {
    pub place: Place,
    pub bytes: Vec<u8>,
    /// The limit, if the line is over it. Then `bytes` is only its start.
    pub over: Option<usize>,
}

/// Reads the inputs in turn. That blocks, so it gets a thread, which ends when the channel closes.
pub fn read(inputs: Vec<Input>, limit: usize, bar: ProgressBar) -> Receiver<io::Result<Line>> {
    let (sender, lines) = channel::bounded(64);
    std::thread::spawn(move || {
        for (index, input) in inputs.into_iter().enumerate() {
            let (source, reader): (Arc<str>, io::Result<Box<dyn Read>>) = match input {
                Input::Stdin => ("standard input".into(), Ok(Box::new(io::stdin()))),
                Input::File { path, .. } => {
                    (path.to_string_lossy().into(), File::open(&path).map(|it| Box::new(it) as _))
                }
            };
            let place = Place { input: index, source: Arc::clone(&source), line: 0 };
            let reader = reader.map(|it| BufReader::with_capacity(64 << 10, bar.wrap_read(it)));
            if let Err(error) = reader.and_then(|reader| send_lines(reader, place, limit, &sender))
            {
                let error = io::Error::new(error.kind(), format!("cannot read {source}: {error}"));
                // If the channel has closed, the pipeline is ending already.
                return drop(sender.send_blocking(Err(error)));
            }
        }
    });
    lines
}

fn send_lines(
    mut reader: impl BufRead,
    mut place: Place,
    limit: usize,
    sender: &Sender<io::Result<Line>>,
) -> io::Result<()> {
    // Enough for a line at the limit, with a mark before it and CRLF after.
    let most = limit.saturating_add(BYTE_ORDER_MARK.len() + 2);
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        if reader.by_ref().take(most as u64).read_until(b'\n', &mut buffer)? == 0 {
            return Ok(());
        }
        place.line += 1;
        if place.line == 1 {
            check_encoding(&buffer)?;
        }
        let is_cut = buffer.len() == most && !buffer.ends_with(b"\n");
        if is_cut {
            reader.skip_until(b'\n')?;
        }
        // On any line, since files with marks get joined.
        let text = buffer.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&buffer);
        let text = text.strip_suffix(b"\n").unwrap_or(text);
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        let over = (is_cut || text.len() > limit).then_some(limit);
        if over.is_none() && text.trim_ascii().is_empty() {
            continue;
        }
        let bytes = text[..over.map_or(text.len(), |_| text.len().min(EXCERPT))].to_vec();
        sender
            .send_blocking(Ok(Line { place: place.clone(), bytes, over }))
            .map_err(|_| io::ErrorKind::BrokenPipe)?;
    }
}

/// Refuses a file in which every line would be a reject, by the start of its first.
fn check_encoding(start: &[u8]) -> io::Result<()> {
    let reason = match start {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, ..] | [0, b'{', ..] => {
            "it is UTF-16; convert it to UTF-8"
        }
        [0x1f, 0x8b, ..] => "it is compressed; pipe it through `gzip -dc`",
        _ => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::InvalidData, reason))
}
