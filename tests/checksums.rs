//! The `checksums` example, run as a user runs it.
#![cfg(all(target_os = "linux", not(loom)))]

use std::ffi::{CString, OsStr};
use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, Read};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use tempfile::TempDir;

// The digests of "", of "abc" and of a million times "a": NIST's test vectors.
const EMPTY: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
const MILLION: &str = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";

/// The example, built now: `cargo test --test checksums` alone would leave it missing or stale.
static PROGRAM: LazyLock<File> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["build", "--example=checksums", "--message-format=json-render-diagnostics"]);
    cargo.args(cfg!(not(debug_assertions)).then_some("--release"));
    cargo.args(cfg!(not(feature = "tokio")).then_some("--no-default-features"));
    let built = cargo.output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let messages = String::from_utf8(built.stdout).unwrap();
    let (_, rest) = messages.rsplit_once(r#""executable":""#).unwrap();
    File::open(rest.split('"').next().unwrap()).unwrap()
});

/// A temporary directory to run the example in.
struct Tree(TempDir);

impl Tree {
    /// Holds files of these names, each containing "abc".
    fn with(names: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        let tree = Self(TempDir::new().unwrap());
        for name in names {
            let path = tree.path(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "abc").unwrap();
        }
        tree
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Adds `endless`, a sparse file that no run gets to the end of before it is stopped as hung.
    fn and_endless(self) -> Self {
        File::create(self.path("endless")).unwrap().set_len(1 << 40).unwrap();
        self
    }

    fn fifo(&self, name: &str) {
        let path = CString::new(self.path(name).as_os_str().as_bytes()).unwrap();
        // SAFETY: `path` ends in a NUL and outlives the call.
        assert_eq!(unsafe { libc::mkfifo(path.as_ptr(), 0o644) }, 0);
    }

    fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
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

    fn run(&self, args: &[impl AsRef<OsStr>]) -> Run {
        Run::of(&mut self.command(args))
    }

    fn start(&self, args: &[&str]) -> (Child, BufReader<ChildStdout>) {
        let mut child = self.command(args).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        (child, stdout)
    }

    /// What `find` and `sha256sum` print between them, if they are installed.
    fn reference(&self, paths: &[&str]) -> Option<Vec<String>> {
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
    fn check(&self, paths: &[&str], expected: Vec<String>) {
        if let Some(reference) = self.reference(paths) {
            assert_eq!(reference, expected, "sha256sum disagrees with the test");
        }
        assert_eq!(self.run(paths), Run::success(expected));
    }
}

/// A finished run, with its lines sorted.
#[derive(Debug, PartialEq)]
struct Run {
    status: Option<i32>,
    stdout: Vec<String>,
    stderr: Vec<String>,
}

impl Run {
    fn of(command: &mut Command) -> Self {
        Self::finish(command.spawn().unwrap())
    }

    fn finish(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let (stdout, stderr) = (sorted_lines(&output.stdout), sorted_lines(&output.stderr));
        Self { status: output.status.code(), stdout, stderr }
    }

    fn success(stdout: Vec<String>) -> Self {
        Self { status: Some(0), stdout, stderr: Vec::new() }
    }

    fn failure(stdout: Vec<String>, errors: &[(&str, i32)]) -> Self {
        let line =
            |&(name, code)| format!("checksums: {name}: {}\n", io::Error::from_raw_os_error(code));
        let stderr = sorted_lines(errors.iter().map(line).collect::<String>().as_bytes());
        Self { status: Some(1), stdout, stderr }
    }
}

/// Sorts the lines, and spells each so that every byte, the newline included, can be compared.
fn sorted_lines(bytes: &[u8]) -> Vec<String> {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let mut lines: Vec<_> = lines.map(|line| line.escape_ascii().to_string()).collect();
    lines.sort();
    lines
}

/// The output for files that contain "abc".
fn abc(names: impl IntoIterator<Item: std::fmt::Display>) -> Vec<String> {
    let lines: String = names.into_iter().map(|name| format!("{ABC}  {name}\n")).collect();
    sorted_lines(lines.as_bytes())
}

#[test]
fn digests_are_the_published_ones() {
    let tree = Tree::with(["d/abc"]);
    fs::write(tree.path("d/empty"), "").unwrap();
    fs::write(tree.path("d/million"), "a".repeat(1_000_000)).unwrap();
    let expected = format!("{ABC}  d/abc\n{EMPTY}  d/empty\n{MILLION}  d/million\n");
    tree.check(&["d"], sorted_lines(expected.as_bytes()));
}

#[test]
fn every_file_is_printed_once_with_its_own_digest() {
    use sha2::{Digest, Sha256};

    // The same names in every directory, and some sizes on each side of a read's length.
    let name = |n: usize| format!("./{}/{}{}", n % 7, "sub/".repeat(n % 3), n / 21);
    let tree = Tree::with((0..2100).map(name));
    let mut expected = String::new();
    for n in 0..2100 {
        let length = if n < 3 { 65_535 + n } else { n % 200 };
        let contents: Vec<u8> = (0..length).map(|index| (index * 31 / 7 + n) as u8).collect();
        fs::write(tree.path(name(n)), &contents).unwrap();
        expected.extend(Sha256::digest(contents).iter().map(|byte| format!("{byte:02x}")));
        expected += &format!("  {}\n", name(n));
    }
    tree.check(&["."], sorted_lines(expected.as_bytes()));
}

#[test]
fn odd_names_are_spelled_as_sha256sum_spells_them() {
    let escaped: [(&[u8], &[u8]); 4] = [
        (b"back\\slash", br"back\\slash"),
        (b"new\nline", br"new\nline"),
        (b"return\r", br"return\r"),
        (b"in\ndir/\xff\\\r\n", b"in\\ndir/\xff\\\\\\r\\n"),
    ];
    let plain: [&[u8]; 8] =
        [b"\xff\xfe", b"-", b"-n", b" two  spaces ", b"\t\x1b", b"*'\"", b".dot", "é日".as_bytes()];
    let names = escaped.iter().map(|pair| pair.0).chain(plain);
    let tree = Tree::with(names.map(OsStr::from_bytes));

    let line = |mark: &str, name| [format!("{mark}{ABC}  ./").as_bytes(), name, b"\n"].concat();
    let lines = escaped.iter().map(|pair| line("\\", pair.1));
    let expected: Vec<u8> = lines.chain(plain.map(|name| line("", name))).flatten().collect();
    tree.check(&["."], sorted_lines(&expected));

    let as_argument = tree.run(&[OsStr::from_bytes(b"./\xff\xfe")]);
    assert_eq!(as_argument, Run::success(sorted_lines(&line("", b"\xff\xfe"))));
}

#[test]
fn paths_are_printed_as_given() {
    let names = ["a", "b", "sub/c", "sub/d"];
    let tree = Tree::with(names.map(|name| format!("d/{name}")));
    let absolute = tree.path("d");
    for root in
        ["d", "d/", "d//", "./d", "d/.", "d/./", ".//d", "d/sub/..", absolute.to_str().unwrap()]
    {
        let slash = if root.ends_with('/') { "" } else { "/" };
        tree.check(&[root], abc(names.map(|name| format!("{root}{slash}{name}"))));
    }
    tree.check(&["d//a", "./d/./b", "d//a"], abc(["d//a", "./d/./b", "d//a"]));
}

#[test]
fn links_and_special_files_are_skipped() {
    let tree = Tree::with(["d/file"]);
    let links =
        [("file", "d/link"), ("..", "d/up"), ("loop", "d/loop"), ("no", "d/dangling"), ("d", "e")];
    links.iter().for_each(|(target, link)| symlink(target, tree.path(link)).unwrap());
    tree.fifo("d/fifo");
    UnixListener::bind(tree.path("d/socket")).unwrap();

    tree.check(&["."], abc(["./d/file"]));
    let skipped = ["d/link", "d/loop", "d/dangling", "e", "d/fifo", "d/socket", "/dev/zero"];
    tree.check(&skipped, Vec::new());
    tree.check(&["e/"], abc(["e/file"]));
}

#[test]
fn what_replaces_a_file_after_the_walk_is_skipped() {
    const FILES: usize = 300;
    // The directory is listed in one read, but lines this long fill the pipe after a few files.
    let long = "./".repeat(1500) + "d";
    let tree = Tree::with((0..FILES).map(|n| format!("d/{n}")));
    fs::write(tree.path("other"), "not abc").unwrap();
    let (child, mut stdout) = tree.start(&[&long]);
    stdout.fill_buf().unwrap();

    for n in 0..FILES {
        match n % 3 {
            0 => tree.fifo("new"),
            1 => symlink("../other", tree.path("new")).unwrap(),
            _ => drop(UnixListener::bind(tree.path("new")).unwrap()),
        }
        fs::rename(tree.path("new"), tree.path(format!("d/{n}"))).unwrap();
    }

    let lines: Vec<_> = stdout.lines().map(Result::unwrap).collect();
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
    assert!((1..FILES / 2).contains(&lines.len()), "{} lines", lines.len());
    assert!(lines.iter().all(|line| line.starts_with(ABC)));
}

#[test]
fn a_leased_file_is_waited_for() {
    let tree = Tree::with(["a"]);
    let file = File::create(tree.path("leased")).unwrap();
    io::Write::write_all(&mut &file, b"abc").unwrap();
    // SAFETY: `file` is open, and the lease commands take an integer.
    let lease = |command, kind: i32| unsafe { libc::fcntl(file.as_raw_fd(), command, kind) };
    // SAFETY: this installs no handler. The signal asks for the lease back, and would end us.
    unsafe { libc::signal(libc::SIGIO, libc::SIG_IGN) };
    if lease(libc::F_SETLEASE, libc::F_WRLCK) != 0 {
        return eprintln!("skipped: this file system has no leases");
    }
    let mut child = tree.command(&["leased", "a"]).spawn().unwrap();
    while lease(libc::F_GETLEASE, 0) == libc::F_WRLCK && child.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(5));
    }
    assert_eq!(lease(libc::F_SETLEASE, libc::F_UNLCK), 0);
    assert_eq!(Run::finish(child), Run::success(abc(["a", "leased"])));
}

#[test]
fn missing_paths_are_named_and_the_rest_go_on() {
    let run = Tree::with(["a", "b"]).run(&["gone", "a", "", "a/x", "new\nline", "b"]);
    let errors = [
        ("gone", libc::ENOENT),
        (r#""""#, libc::ENOENT),
        ("a/x", libc::ENOTDIR),
        (r#""new\nline""#, libc::ENOENT),
    ];
    assert_eq!(run, Run::failure(abc(["a", "b"]), &errors));
}

#[test]
fn unreadable_paths_are_named_and_the_rest_go_on() {
    let tree = Tree::with(["a", "secret", "shut/b", "listed/c", "z"]);
    let set = |name, mode| fs::set_permissions(tree.path(name), Permissions::from_mode(mode));
    let modes = [(".", 0o755), ("a", 0o644), ("z", 0o644), ("secret", 0), ("shut", 0)];
    modes.into_iter().chain([("listed", 0o444)]).for_each(|(name, mode)| set(name, mode).unwrap());
    let mut command = tree.command(&["."]);
    if File::open(tree.path("secret")).is_ok() {
        // Root reads everything, so run as nobody.
        command.uid(65534).gid(65534);
    }
    let run = Run::of(&mut command);
    ["shut", "listed"].into_iter().for_each(|name| set(name, 0o755).unwrap());

    let errors = ["./secret", "./shut", "./listed/c"].map(|name| (name, libc::EACCES));
    assert_eq!(run, Run::failure(abc(["./a", "./z"]), &errors));
}

#[test]
fn a_file_that_opens_but_fails_to_read_gets_no_checksum() {
    // Nothing is mapped at the start of a process's own memory.
    let run = Tree::with(["a"]).run(&["/proc/self/mem", "a"]);
    assert_eq!(run, Run::failure(abc(["a"]), &[("/proc/self/mem", libc::EIO)]));
}

#[test]
fn a_path_longer_than_the_system_takes_is_hashed() {
    let half = format!("{}/", "x".repeat(250)).repeat(10);
    let tree = Tree::with([format!("a/{half}file"), format!("b/{half}file")]);
    fs::rename(tree.path("b"), tree.path(format!("a/{half}b"))).unwrap();
    let expected = abc([format!("a/{half}file"), format!("a/{half}b/{half}file")]);
    assert_eq!(tree.run(&["a"]), Run::success(expected));
}

#[test]
fn a_tree_deeper_than_the_descriptor_limit_is_hashed() {
    let names: Vec<_> = (1..=300).map(|depth| "d/".repeat(depth) + "file").collect();
    let tree = Tree::with(&names);
    let mut command = tree.command(&["d"]);
    // SAFETY: `setrlimit` is a bare system call, and its argument outlives it.
    unsafe {
        command.pre_exec(|| {
            let limit = libc::rlimit { rlim_cur: 200, rlim_max: 200 };
            let status = libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
            if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        })
    };
    assert_eq!(Run::of(&mut command), Run::success(abc(names)));
}

#[test]
fn the_default_is_the_crates_source_from_any_directory() {
    let tree = Tree::with(["src/decoy"]);
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/src");
    let run = tree.run(&[] as &[&str]);
    assert!(run.stdout.iter().any(|line| line.ends_with(r"/src/channel/mod.rs\n")));
    assert_eq!(run, tree.run(&[source]));
    assert_eq!(run, tree.run(&["--"]));
    tree.check(&[source], run.stdout);
}

#[test]
fn options_end_at_two_dashes_and_one_dash_is_a_file() {
    let names = ["-", "--", "--help", "-x"];
    let tree = Tree::with(names);
    assert_eq!(tree.run(&["-", "--", "--", "--help", "-x"]), Run::success(abc(names)));

    for help in [&["--help"][..], &["-h"], &["-", "--help"]] {
        let run = tree.run(help);
        assert_eq!((run.status, run.stderr.len()), (Some(0), 0));
        assert!(run.stdout.iter().any(|line| line.starts_with("Usage: checksums")));
        assert!(!run.stdout.iter().any(|line| line.contains(ABC)));
    }

    let run = tree.run(&["-", "-x"]);
    assert_eq!((run.status, run.stdout.len()), (Some(2), 0));
    assert!(run.stderr[0].contains("unknown option") && run.stderr[0].contains("-x"));
}

#[test]
fn a_closed_stdout_ends_it_quietly_while_lines_are_flowing() {
    let tree = Tree::with(["a"]);
    let (child, mut stdout) = tree.start(&["a"; 10_000]);
    stdout.fill_buf().unwrap();
    drop(stdout);
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
}

#[test]
fn a_closed_stdout_ends_it_quietly_in_the_middle_of_a_huge_file() {
    let tree = Tree::with(["a"]).and_endless();
    let (mut child, stdout) = tree.start(&["endless", "a"]);
    wait_until_read(&mut child, 1 << 20);
    // The finished line is not held back by the huge file either.
    assert_eq!(stdout.lines().next().unwrap().unwrap(), format!("{ABC}  a"));
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
}

#[test]
fn any_other_write_error_is_reported_and_ends_it() {
    let tree = Tree::with(["a"]).and_endless();
    for args in [&["a"][..], &["a", "endless"], &["--help"]] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let run = Run::of(tree.command(args).stdout(full));
        assert_eq!(run, Run::failure(Vec::new(), &[("write error", libc::ENOSPC)]));
    }
    let run = Run::of(tree.command(&["a"]).stdout(File::open(tree.path("a")).unwrap()));
    assert_eq!(run, Run::failure(Vec::new(), &[("write error", libc::EBADF)]));
}

#[test]
fn a_broken_stderr_does_not_stop_the_rest() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let run = Run::of(Tree::with(["a"]).command(&["gone", "a"]).stderr(full));
    assert_eq!(run, Run::failure(abc(["a"]), &[]));
}

/// The number after `name` in a file under /proc.
fn proc_field(file: impl AsRef<Path>, name: &str) -> Option<u64> {
    fs::read_to_string(file).ok()?.split_once(name)?.1.split_whitespace().next()?.parse().ok()
}

/// Waits until `child` is `bytes` into some file.
fn wait_until_read(child: &mut Child, bytes: u64) {
    while !fs::read_dir(format!("/proc/{}/fdinfo", child.id()))
        .unwrap()
        .any(|entry| entry.is_ok_and(|entry| proc_field(entry.path(), "pos:") >= Some(bytes)))
    {
        assert_eq!(child.try_wait().unwrap(), None);
        thread::sleep(Duration::from_millis(5));
    }
}

/// The most memory that `child` has had, in KiB.
fn peak_memory(child: &Child) -> u64 {
    proc_field(format!("/proc/{}/status", child.id()), "VmHWM:").unwrap()
}

#[test]
fn memory_is_flat_in_the_size_of_a_file() {
    let tree = Tree::with(["a"]).and_endless();
    let (mut child, stdout) = tree.start(&["endless"]);
    let [early, late] = [1 << 20, 12 << 20].map(|bytes| {
        wait_until_read(&mut child, bytes);
        peak_memory(&child)
    });
    drop(stdout);
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
    assert!(late < early + 4096 && late < 64 * 1024, "from {early} KiB to {late} KiB");
}

#[test]
fn memory_is_flat_in_the_number_of_files() {
    let [few, many] = [2_000, 20_000].map(|files| {
        // The endless file keeps the process there to be measured.
        let tree = Tree::with(["a", "d/first"]).and_endless();
        // Their names alone come to 5 MB.
        for n in 1..files {
            fs::hard_link(tree.path("a"), tree.path(format!("d/{n:0250}"))).unwrap();
        }
        let (child, mut stdout) = tree.start(&["d", "endless"]);
        assert_eq!(stdout.by_ref().lines().take(files).count(), files);
        let peak = peak_memory(&child);
        drop(stdout);
        assert_eq!(Run::finish(child), Run::success(Vec::new()));
        peak
    });
    assert!(many < few + 2048, "from {few} KiB to {many} KiB");
}

const COLUMNS: usize = 100;

/// A pseudo-terminal: the end that shows what was written, and the end for the child.
fn terminal() -> (File, File) {
    let mut options = File::options();
    let screen = options.read(true).write(true).custom_flags(libc::O_NOCTTY).open("/dev/ptmx");
    let screen = screen.unwrap();
    let size = libc::winsize { ws_row: 24, ws_col: COLUMNS as u16, ws_xpixel: 0, ws_ypixel: 0 };
    let flags = libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC;
    // SAFETY: `screen` is open, `size` outlives its call, and nothing else owns the new descriptor.
    unsafe {
        assert_eq!(libc::unlockpt(screen.as_raw_fd()), 0);
        assert_eq!(libc::ioctl(screen.as_raw_fd(), libc::TIOCSWINSZ, &size), 0);
        let peer = libc::ioctl(screen.as_raw_fd(), libc::TIOCGPTPEER, flags);
        assert!(peer >= 0);
        (screen, File::from_raw_fd(peer))
    }
}

/// Reads a terminal until `enough` says so or the child's end is closed.
fn watch(screen: &mut File, seen: &mut String, enough: impl Fn(&str) -> bool) {
    let mut chunk = [0; 4096];
    while !enough(seen)
        && let Ok(length @ 1..) = screen.read(&mut chunk)
    {
        *seen += str::from_utf8(&chunk[..length]).unwrap();
    }
}

/// The rows that a terminal is left showing after `output`, sorted.
fn render(mut output: &str) -> Vec<String> {
    let (mut shown, mut row, mut column) = (String::new(), [b' '; COLUMNS], 0);
    let mut end_row = |row: &mut [u8; COLUMNS]| {
        shown += &format!("{}\n", str::from_utf8(row).unwrap().trim_end());
        row.fill(b' ');
    };
    while let Some(&byte) = output.as_bytes().first() {
        if let Some(rest) = output.strip_prefix("\x1b[2K") {
            (output, row) = (rest, [b' '; COLUMNS]);
            continue;
        }
        match byte {
            b'\x1b' => panic!("unknown control sequence: {output:.8?}"),
            b'\r' => column = 0,
            b'\n' => end_row(&mut row),
            _ => {
                if column == COLUMNS {
                    end_row(&mut row);
                    column = 0;
                }
                row[column] = byte;
                column += 1;
            }
        }
        output = &output[1..];
    }
    if row != [b' '; COLUMNS] {
        end_row(&mut row);
    }
    sorted_lines(shown.as_bytes())
}

#[test]
fn a_terminal_gets_a_bar_that_moves_and_is_cleared() {
    let tree = Tree::with(["a"]).and_endless();
    let (mut screen, peer) = terminal();
    let mut child = tree.command(&["a", "endless"]).stderr(peer).spawn().unwrap();
    let mut seen = String::new();
    watch(&mut screen, &mut seen, |seen| seen.contains("MiB of 1.00 TiB"));
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    watch(&mut screen, &mut seen, |_| false);

    assert_eq!(line, format!("{ABC}  a"));
    assert_eq!(Run::finish(child), Run::success(Vec::new()));
    assert!(seen.contains("MiB of 1.00 TiB"), "{seen:?}");
    assert_eq!(render(&seen), [""; 0]);
}

#[test]
fn the_bar_leaves_lines_on_the_same_terminal_whole() {
    let tree = Tree::with(["a"]);
    let (mut screen, peer) = terminal();
    let args = ["a", "a", "gone"].repeat(100);
    let child = tree.command(&args).stdout(peer.try_clone().unwrap()).stderr(peer).spawn().unwrap();
    let mut seen = String::new();
    watch(&mut screen, &mut seen, |_| false);

    let expected = Run::failure(abc(["a"; 200]), &[("gone", libc::ENOENT); 100]);
    assert_eq!(Run::finish(child).status, expected.status);
    assert!(seen.contains("B of "), "no bar in {seen:?}");
    assert_eq!(render(&seen), [expected.stdout, expected.stderr].concat());
}

#[test]
fn a_terminal_on_stdout_alone_gets_no_bar() {
    let tree = Tree::with(["a"]);
    let (mut screen, peer) = terminal();
    assert_eq!(Run::of(tree.command(&["a"]).stdout(peer)), Run::success(Vec::new()));
    let mut seen = String::new();
    watch(&mut screen, &mut seen, |_| false);
    assert_eq!(seen, format!("{ABC}  a\r\n"));
}
