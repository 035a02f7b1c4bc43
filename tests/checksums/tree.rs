//! Running the example in a temporary directory, and reading what it did.

use crate::support::example_binary;
use std::ffi::{CString, OsStr};
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;
use tempfile::TempDir;

// The digests of "", of "abc" and of a million times "a": NIST's test vectors.
pub const EMPTY: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
pub const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
pub const MILLION: &str = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";

static PROGRAM: LazyLock<File> = LazyLock::new(|| File::open(example_binary("checksums")).unwrap());

/// A temporary directory to run the example in.
pub struct Tree(pub TempDir);

impl Tree {
    /// Holds files of these names, each containing "abc".
    pub fn with(names: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        let tree = Self(TempDir::new().unwrap());
        for name in names {
            let path = tree.path(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "abc").unwrap();
        }
        tree
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Adds `endless`, a sparse file that no run gets to the end of before it is stopped as hung.
    pub fn and_endless(self) -> Self {
        File::create(self.path("endless")).unwrap().set_len(1 << 40).unwrap();
        self
    }

    pub fn fifo(&self, name: &str) {
        let path = CString::new(self.path(name).as_os_str().as_bytes()).unwrap();
        // SAFETY: `path` ends in a NUL and outlives the call.
        assert_eq!(unsafe { libc::mkfifo(path.as_ptr(), 0o644) }, 0);
    }

    pub fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
        // By descriptor, so that a child without privileges needs no way into the target directory.
        let mut command = Command::new(format!("/proc/self/fd/{}", PROGRAM.as_raw_fd()));
        command.args(args).current_dir(&self.0).env("TERM", "xterm");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // SAFETY: `alarm` is async-signal-safe. It outlasts the exec, and ends a run that hangs.
        unsafe {
            command.pre_exec(|| {
                libc::alarm(60);
                Ok(())
            })
        };
        command
    }

    pub fn run(&self, args: &[impl AsRef<OsStr>]) -> Run {
        Run::of(&mut self.command(args))
    }

    pub fn start(&self, args: &[&str]) -> (Child, BufReader<ChildStdout>) {
        let mut child = self.command(args).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        (child, stdout)
    }

    /// What `find` and `sha256sum` print between them, if they are installed.
    pub fn reference(&self, paths: &[&str]) -> Option<Vec<String>> {
        // Carriage returns are escaped since coreutils 9.
        let version = Command::new("sha256sum").arg("--version").output().ok()?.stdout;
        let version = String::from_utf8(version).ok()?;
        let major = version.strip_prefix("sha256sum (GNU coreutils) ")?.split('.').next()?;
        (major.parse::<u32>().ok()? >= 9).then_some(())?;
        let mut find = Command::new("find");
        find.args(paths).args(["-type", "f", "-exec", "sha256sum", "--", "{}", "+"]);
        Some(sorted_lines(&find.current_dir(&self.0).output().ok()?.stdout))
    }

    /// Checks that a run succeeds and prints `expected`, and that `sha256sum` prints the same.
    #[track_caller]
    pub fn check(&self, paths: &[&str], expected: Vec<String>) {
        if let Some(reference) = self.reference(paths) {
            assert_eq!(reference, expected, "sha256sum disagrees with the test");
        }
        assert_eq!(self.run(paths), Run::success(expected));
    }
}

/// A finished run, with its lines sorted.
#[derive(Debug, PartialEq)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: Vec<String>,
    pub stderr: Vec<String>,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self::finish(command.spawn().unwrap())
    }

    pub fn finish(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let (stdout, stderr) = (sorted_lines(&output.stdout), sorted_lines(&output.stderr));
        Self { status: output.status.code(), stdout, stderr }
    }

    pub fn success(stdout: Vec<String>) -> Self {
        Self { status: Some(0), stdout, stderr: Vec::new() }
    }

    pub fn failure(stdout: Vec<String>, errors: &[(&str, i32)]) -> Self {
        let line =
            |&(name, code)| format!("checksums: {name}: {}\n", io::Error::from_raw_os_error(code));
        let stderr = sorted_lines(errors.iter().map(line).collect::<String>().as_bytes());
        Self { status: Some(1), stdout, stderr }
    }
}

/// Sorts the lines, and spells each so that every byte, the newline included, can be compared.
pub fn sorted_lines(bytes: &[u8]) -> Vec<String> {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let mut lines: Vec<_> = lines.map(|line| line.escape_ascii().to_string()).collect();
    lines.sort();
    lines
}

/// The output for files that contain "abc".
pub fn abc(names: impl IntoIterator<Item: std::fmt::Display>) -> Vec<String> {
    let lines: String = names.into_iter().map(|name| format!("{ABC}  {name}\n")).collect();
    sorted_lines(lines.as_bytes())
}

/// The number after `name` in a file under /proc.
pub fn proc_field(file: impl AsRef<Path>, name: &str) -> Option<u64> {
    fs::read_to_string(file).ok()?.split_once(name)?.1.split_whitespace().next()?.parse().ok()
}

/// Waits until `child` is `bytes` into some file.
pub fn wait_until_read(child: &mut Child, bytes: u64) {
    while !fs::read_dir(format!("/proc/{}/fdinfo", child.id()))
        .unwrap()
        .any(|entry| entry.is_ok_and(|entry| proc_field(entry.path(), "pos:") >= Some(bytes)))
    {
        assert_eq!(child.try_wait().unwrap(), None);
        thread::sleep(Duration::from_millis(5));
    }
}
