//! What is printed, for every kind of path.

use crate::tree::*;
use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, BufRead};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::thread;
use std::time::Duration;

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
