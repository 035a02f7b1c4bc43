//! The first stage: finding the regular files.
//!
//! Directories are streamed, never listed whole, so memory depends only on how deep the walk is.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use walkdir::Metadata;
use walkdir::cursor::{Cursor, Dir};

use crate::os;
use crate::report::Failure;

/// What the walker sends to the workers. They pass a failure straight on to the printer.
pub type Job = Result<Found, Failure>;

/// The trees to search.
#[derive(Clone)]
pub struct Walk {
    roots: Arc<[PathBuf]>,
    /// Past this depth, the rest of an outer directory is read into memory so that it can be closed.
    max_open: usize,
}

impl Walk {
    pub fn new(roots: Vec<PathBuf>, max_open: usize) -> Self {
        Self { roots: roots.into(), max_open }
    }

    /// Hands `visit` every regular file and every failure, until it returns an error.
    pub fn for_each<E>(&self, mut visit: impl FnMut(Job) -> Result<(), E>) -> Result<(), E> {
        self.roots.iter().try_for_each(|root| self.search(root, &mut visit))
    }

    fn search<E>(&self, root: &Path, mut visit: impl FnMut(Job) -> Result<(), E>) -> Result<(), E> {
        let mut cursor =
            Cursor::builder().follow_root_links(false).max_open(self.max_open).build(root);
        // One handle serves a run of files in the same directory. Every way into another directory
        // passes an entry at another depth.
        let mut parent = None;
        let mut parent_depth = 0;

        while let Some(step) = cursor.next() {
            let step = match step {
                Ok(step) => step,
                Err(error) => {
                    let path = as_given(root, error.path().unwrap_or(root));
                    let error = error.into_io_error().expect("only followed links can loop");
                    visit(Err(Failure { path, error }))?;
                    continue;
                }
            };
            let entry = step.dir_entry();
            if entry.depth() != parent_depth {
                (parent, parent_depth) = (None, entry.depth());
            }
            if entry.file_type().is_file() {
                // Without a handle, the file is opened by its whole path.
                parent = parent.or_else(|| step.parent()?.try_clone().ok().map(Arc::new));
                visit(Ok(Found { path: as_given(root, entry.path()), parent: parent.clone() }))?;
            }
        }
        Ok(())
    }
}

/// Spells `path` with `root` just as the user wrote it. The cursor tidies `dir/.` and `dir//`.
fn as_given(root: &Path, path: &Path) -> PathBuf {
    match path.strip_prefix(root) {
        Ok(rest) if rest.as_os_str().is_empty() => root.to_owned(),
        Ok(rest) => root.join(rest),
        Err(_) => path.to_owned(),
    }
}

/// A name that was a regular file when the walker passed it.
pub struct Found {
    pub path: PathBuf,
    /// Opening from here works however long `path` is, and whatever has been renamed since.
    parent: Option<Arc<Dir>>,
}

impl Found {
    /// Opens the file, or returns `None` if something that is not a regular file has replaced it.
    pub fn open(&self) -> io::Result<Option<File>> {
        let options = os::cautious_read();
        loop {
            let opened = match self.in_parent() {
                Some((parent, name)) => parent.open_file_with(name, &options),
                None => options.open(&self.path),
            };
            match opened {
                Ok(file) => return Ok(file.metadata()?.is_file().then_some(file)),
                Err(_) if self.metadata().is_ok_and(|now| !now.is_file()) => return Ok(None),
                // A file server holds a lease, and has now been asked to give it up. An ordinary
                // open would wait for that too.
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    thread::sleep(Duration::from_millis(10));
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Describes what has the name now, without following a link.
    pub fn metadata(&self) -> io::Result<Metadata> {
        match self.in_parent() {
            Some((parent, name)) => parent.symlink_metadata(name),
            None => walkdir::symlink_metadata(&self.path),
        }
    }

    fn in_parent(&self) -> Option<(&Dir, &Path)> {
        Some((self.parent.as_deref()?, self.path.file_name()?.as_ref()))
    }
}
