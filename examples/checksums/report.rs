//! What becomes of a file, and how that is spelled.

use std::fmt;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// What a worker hands to the printer.
pub struct Report {
    /// Whole lines for stdout.
    pub lines: Vec<u8>,
    pub failure: Option<Failure>,
}

/// Appends the line that GNU `sha256sum` 9 prints. A backslash, newline or carriage return in the
/// name is escaped, and a backslash at the start of the line says so.
pub fn append_line(lines: &mut Vec<u8>, digest: &[u8], path: &Path) {
    let name = path.as_os_str().as_encoded_bytes();
    if name.iter().any(|&byte| escape(byte).is_some()) {
        lines.push(b'\\');
    }
    let nibbles = digest.iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
    lines.extend(nibbles.map(|nibble| b"0123456789abcdef"[usize::from(nibble)]));
    lines.extend(b"  ");
    for &byte in name {
        match escape(byte) {
            Some(letter) => lines.extend([b'\\', letter]),
            None => lines.push(byte),
        }
    }
    lines.push(b'\n');
}

/// What follows the backslash, if `byte` needs one.
fn escape(byte: u8) -> Option<u8> {
    match byte {
        b'\\' => Some(b'\\'),
        b'\n' => Some(b'n'),
        b'\r' => Some(b'r'),
        _ => None,
    }
}

/// A path that could not be read.
pub struct Failure {
    pub path: PathBuf,
    pub error: io::Error,
}

impl fmt::Display for Failure {
    /// Always one line: a name that would not show as it is gets quotes and escapes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.to_str() {
            Some(name) if !name.is_empty() && !name.contains(char::is_control) => {
                write!(f, "{name}: {}", self.error)
            }
            _ => write!(f, "{:?}: {}", self.path, self.error),
        }
    }
}

/// Writes a line to stderr in one piece. If stderr is broken too, the exit status has to do.
pub fn complain(message: impl fmt::Display) {
    let _ = io::stderr().write_all(format!("checksums: {message}\n").as_bytes());
}
