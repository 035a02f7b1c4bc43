//! A client's bytes as a stream of lines, in bounded memory.

use futures::{Stream, StreamExt, stream};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::tcp::OwnedReadHalf;

/// The most bytes in a line, with its ending.
const LONGEST_LINE: u64 = 1024;

pub enum Input {
    Line(String),
    /// A line that was thrown away, and why.
    Refused(&'static str),
    /// The client has gone.
    End,
}

pub fn lines(socket: OwnedReadHalf) -> impl Stream<Item = Input> {
    let read = |mut reader| async { Some((read_line(&mut reader).await?, reader)) };
    stream::unfold(BufReader::new(socket), read).chain(stream::iter([Input::End]))
}

async fn read_line(reader: &mut BufReader<OwnedReadHalf>) -> Option<Input> {
    let (mut bytes, mut too_long) = (Vec::new(), false);
    loop {
        let count = reader.take(LONGEST_LINE).read_until(b'\n', &mut bytes).await.ok()?;
        match count as u64 {
            0 => return None,
            LONGEST_LINE if !bytes.ends_with(b"\n") => too_long = true,
            _ => break,
        }
        bytes.clear();
    }
    Some(match str::from_utf8(&bytes).map(str::trim) {
        _ if too_long => Input::Refused("that line is too long"),
        // Control characters would reach other people's terminals.
        Ok(line) if !line.contains(char::is_control) => Input::Line(line.to_owned()),
        _ => Input::Refused("that line is not plain text"),
    })
}
