//! The program, run as a user would.

use rusqlite::Connection;
use serde_json::Value;
use std::fs;
use std::io::Write;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// A folder to run in.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
        Self(folder)
    }

    fn start(&self, arguments: &[&str]) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_load"));
        command.args(arguments).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    fn run(&self, arguments: &[&str]) -> Ran {
        self.start(arguments).wait_with_output().unwrap().into()
    }

    fn database(&self) -> Connection {
        Connection::open(self.0.path().join("records.db")).unwrap()
    }

    /// Each record's source, line and JSON. There are none until the program has made the table.
    fn rows(&self) -> Vec<(String, i64, String)> {
        let database = self.database();
        let Ok(mut select) = database.prepare("SELECT * FROM records") else { return Vec::new() };
        select.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap).collect()
    }

    /// Each reject's line, reason and text.
    fn rejects(&self) -> Vec<(i64, String, String)> {
        let entry = |line| {
            let entry: Value = serde_json::from_str(line).unwrap();
            let text = |field| entry[field].as_str().unwrap().to_owned();
            (entry["line"].as_i64().unwrap(), text("reason"), text("text"))
        };
        fs::read_to_string(self.0.path().join("rejects.jsonl"))
            .unwrap()
            .lines()
            .map(entry)
            .collect()
    }

    fn wait_for_a_row(&self) {
        let start = Instant::now();
        while self.rows().is_empty() {
            assert!(start.elapsed() < Duration::from_secs(60), "nothing was stored");
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

#[derive(Debug)]
struct Ran {
    code: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { code: output.status.code(), out, err }
    }
}

#[test]
fn records_are_stored_in_order_and_bad_lines_are_rejected_with_their_numbers() {
    let mixed = b"{\"id\":1,\"name\":\"a\"}\n{\"id\":\n\n[1]\n{\"id\":\"\xe9\"}\n{\"id\":null}\n";
    let folder = Folder::with(&[("mixed", mixed)]);
    let mut child = folder.start(&["mixed", "-"]);
    child.stdin.take().unwrap().write_all(b"{\"id\":12345678901234567890123}").unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!(ran.code, Some(0), "{ran:?}");

    let rows = [
        ("mixed", 1, r#"{"id":1,"name":"a"}"#),
        ("mixed", 6, r#"{"id":null}"#),
        ("standard input", 1, r#"{"id":12345678901234567890123}"#),
    ];
    assert_eq!(folder.rows(), rows.map(|(source, line, json)| (source.into(), line, json.into())));
    let rejects = [
        (2, "EOF while parsing a value at column 6", r#"{"id":"#),
        (4, "expected an object, found array", "[1]"),
        (5, "not UTF-8 at byte 8", "{\"id\":\"\u{fffd}\"}"),
    ];
    assert_eq!(
        folder.rejects(),
        rejects.map(|(line, reason, text)| (line, reason.into(), text.into()))
    );
    let totals = "3 records added to records.db, 3 rejects in rejects.jsonl";
    assert!(ran.out.contains("1 null, 2 numbers") && ran.out.contains(totals), "{ran:?}");
    assert!(ran.err.contains("bottleneck: "), "{ran:?}");
}

#[test]
fn line_endings_marks_and_blank_lines_change_nothing_even_at_the_limit() {
    // The first and the last line are at the limit, and the second is one byte over.
    let clean = "{\"a\":1000}\n{\"a\":10000}\nbad\n{\"a\":2000}\n";
    let result = |text: &str| {
        let folder = Folder::with(&[("in", text.as_bytes())]);
        let out = folder.run(&["--max-line", "10", "in"]).out;
        let rows: Vec<_> = folder.rows().into_iter().map(|row| row.2).collect();
        (out, rows, Vec::from_iter(folder.rejects().into_iter().map(|it| (it.1, it.2))))
    };
    let expected = result(clean);
    assert_eq!((expected.1.len(), expected.2.len()), (2, 2));
    for variant in [
        clean.replace('\n', "\r\n"),
        format!("\u{feff}{clean}"),
        format!("\u{feff}{}", clean.replace('\n', "\r\n\u{feff}")),
        format!("\n{}", clean.replace('\n', "\n\r\n \t\n")),
        clean.trim_end().to_owned(),
    ] {
        assert_eq!(result(&variant), expected, "{variant:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn over_long_line_is_a_reject_and_takes_no_memory() {
    let folder = Folder::with(&[]);
    let mut child = folder.start(&[]);
    let (mut stdin, megabyte) = (child.stdin.take().unwrap(), vec![b'x'; 1 << 20]);
    (0..200).for_each(|_| stdin.write_all(&megabyte).unwrap());
    stdin.write_all(b"\n{}\n").unwrap();
    folder.wait_for_a_row();
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    assert!(peak.parse::<u32>().unwrap() < 50_000, "{peak} kB");
    drop(stdin);
    assert!(child.wait().unwrap().success());
    let reason = "longer than 1048576 bytes; see --max-line";
    assert_eq!(
        (folder.rows()[0].1, folder.rejects()),
        (2, vec![(1, reason.into(), "x".repeat(200))])
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_every_line_up_to_the_one_it_names_stored_or_rejected() {
    for keeps_writing in [false, true] {
        let folder = Folder::with(&[]);
        let mut child = folder.start(&[]);
        let mut stdin = child.stdin.take().unwrap();
        // It hands the pipe back, so that the input never ends.
        let writer = std::thread::spawn(move || {
            while stdin.write_all(b"{\"a\":1}\nbad\n").is_ok() && keeps_writing {}
            stdin
        });
        folder.wait_for_a_row();
        // SAFETY: `kill` takes no pointers, and the child has not been reaped, so the id is its own.
        assert_eq!(unsafe { libc::kill(child.id() as i32, libc::SIGINT) }, 0);
        let ran = Ran::from(child.wait_with_output().unwrap());
        drop(writer.join().unwrap());
        let mut lines: Vec<_> = folder.rows().iter().map(|row| row.1).collect();
        lines.extend(folder.rejects().iter().map(|reject| reject.0));
        lines.sort();
        assert!(lines.iter().copied().eq(1..=lines.len() as i64));
        let stop = format!("stopped after line {} of standard input", lines.len());
        assert!(ran.code == Some(130) && ran.out.contains(&stop), "{ran:?}");
    }
}

#[test]
fn mistakes_are_named_before_anything_is_written() {
    let folder = Folder::with(&[("in", b"{}\n"), ("notes", b"this is not a database")]);
    for (arguments, message) in [
        (&["in", "absent"][..], "cannot read absent"),
        (&["."], "it is a folder"),
        (&["in", "--rejects", "./in"], "is an input"),
        (&["in", "--rejects", "records.db"], "both the database and the rejects"),
        (&["in", "--database", "notes"], "cannot use notes as the database"),
        (&["in", "--max-line", "0"], "--max-line"),
    ] {
        let ran = folder.run(arguments);
        assert!(ran.code != Some(0) && ran.err.contains(message), "{ran:?}");
        assert_eq!(fs::read_dir(folder.0.path()).unwrap().count(), 2, "{arguments:?}");
    }
    assert_eq!(fs::read(folder.0.path().join("in")).unwrap(), b"{}\n");
}

#[test]
fn file_that_cannot_be_read_ends_the_run_after_the_lines_before_it() {
    let folder = Folder::with(&[("good", b"{}\nbad\n{}\n"), ("wide", b"\xff\xfe{\0}\0\n\0")]);
    let ran = folder.run(&["good", "wide", "good"]);
    assert!(ran.code == Some(1) && ran.err.contains("cannot read wide: it is UTF-16"), "{ran:?}");
    assert_eq!((folder.rows().len(), folder.rejects().len()), (2, 1));
}

#[test]
fn database_that_refuses_a_batch_ends_the_run() {
    let folder = Folder::with(&[("in", b"{}\n{}\n")]);
    folder
        .database()
        .execute("CREATE TABLE records (source, line CHECK (line < 2), json)", [])
        .unwrap();
    let ran = folder.run(&["in"]);
    assert!(ran.code == Some(1) && ran.err.contains("stage `sqlite` failed: CHECK"), "{ran:?}");
}
