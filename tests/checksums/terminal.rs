//! The progress bar.

use crate::tree::*;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::OpenOptionsExt;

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
