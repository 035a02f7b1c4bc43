//! The command line.

use crate::input::Input;
use same_file::{Handle, is_same_file};
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf, absolute};

/// Loads JSON lines into SQLite, and prints a summary of their fields.
///
/// Each line that is a JSON object is added to the table `records (source, line, json)`. Any other
/// line goes to the rejects, with its number and the reason.
#[derive(clap::Parser)]
pub struct Args {
    /// The files to read, in UTF-8; `-` is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// The database to add to
    #[arg(long, short, value_name = "FILE", default_value = "records.db")]
    pub database: PathBuf,
    /// The file to replace with the bad lines, as JSON lines
    #[arg(long, short, value_name = "FILE", default_value = "rejects.jsonl")]
    pub rejects: PathBuf,
    /// Reject any line that is longer than this
    #[arg(long, value_name = "BYTES", default_value = "1048576")]
    pub max_line: NonZeroUsize,
}

impl Args {
    /// The inputs. Whatever is plainly wrong with them is found before anything is written.
    pub fn inputs(&self) -> Result<Vec<Input>, String> {
        let (database, rejects) = (&self.database, &self.rejects);
        if absolute(database).ok() == absolute(rejects).ok() || is_same(database, rejects) {
            return Err(format!(
                "{} cannot be both the database and the rejects",
                rejects.display()
            ));
        }
        self.files.iter().map(|path| self.input(path)).collect()
    }

    fn input(&self, path: &Path) -> Result<Input, String> {
        let (input, is_overwritten) = if path == Path::new("-") {
            let rejects = self.rejects.is_file().then(|| Handle::from_path(&self.rejects).ok());
            let is_stdin = |rejects| Handle::stdin().is_ok_and(|stdin| stdin == rejects);
            (Input::Stdin, rejects.flatten().is_some_and(is_stdin))
        } else {
            let unreadable = |reason: String| format!("cannot read {}: {reason}", path.display());
            let metadata = fs::metadata(path).map_err(|error| unreadable(error.to_string()))?;
            if metadata.is_dir() {
                return Err(unreadable("it is a folder".to_owned()));
            }
            let size = metadata.is_file().then_some(metadata.len());
            (Input::File { path: path.to_owned(), size }, is_same(path, &self.rejects))
        };
        if is_overwritten {
            let rejects = self.rejects.display();
            return Err(format!("{rejects} is an input; give --rejects another file"));
        }
        Ok(input)
    }
}

/// Only plain files are compared, since that opens them and opening a pipe may wait.
fn is_same(first: &Path, second: &Path) -> bool {
    first.is_file() && second.is_file() && is_same_file(first, second).unwrap_or(false)
}
