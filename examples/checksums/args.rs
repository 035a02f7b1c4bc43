//! The command line.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

pub const HELP: &str = "\
Usage: checksums [--] [PATH]...

Prints the SHA-256 of every regular file under the PATHs, in any order, in the format of sha256sum.
With no PATH, it reads the source of the handover crate.

Symbolic links and special files are skipped, even as a PATH; write LINK/ to enter a link to a
directory. A PATH of - is the file of that name, not standard input.

Options:
  -h, --help  Print this help
  --          Take every later argument as a PATH

Exit status: 0 on success, 1 if a path could not be read or the output could not be written, and 2
for an unknown option. A closed standard output ends the run, and is not an error.
";

/// What the user asked for.
pub enum Request {
    Hash(Vec<PathBuf>),
    Help,
}

/// An argument that starts with a dash and means nothing to us.
pub struct UnknownOption(OsString);

impl fmt::Display for UnknownOption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "unknown option {:?}; put -- before it if it is a path, or try --help", self.0)
    }
}

pub fn parse(mut args: impl Iterator<Item = OsString>) -> Result<Request, UnknownOption> {
    let mut paths = Vec::new();
    while let Some(arg) = args.next() {
        match arg.as_encoded_bytes() {
            b"-h" | b"--help" => return Ok(Request::Help),
            b"--" => paths.extend(args.by_ref().map(PathBuf::from)),
            [b'-', _, ..] => return Err(UnknownOption(arg)),
            _ => paths.push(arg.into()),
        }
    }
    if paths.is_empty() {
        paths.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    }
    Ok(Request::Hash(paths))
}
