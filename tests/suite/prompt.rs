//! `tiebreak sql` with no statement: on a pipe, and on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::ptr::null_mut;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::{Folder, Run};

const PROGRAM: &str = "facts price(item, amount). price(1, 10). price(1, 11). price(2, 20).
    key price(item). prefer higher price(amount). query q(?a) :- price(_, ?a).";

fn piped(folder: &Folder, flags: &[&str], script: &str) -> Run {
    let script = File::open(folder.write("script.sql", script).path("script.sql")).unwrap();
    folder.command(&[&["sql", "p.rules"], flags].concat()).stdin(script).output().unwrap().into()
}

#[test]
fn a_script_runs_on_one_build_until_its_first_error() {
    let folder = Folder::with(PROGRAM);
    let script = "CREATE TABLE mine AS\nSELECT ';' AS s; FROM mine;\n-- a note; no statement\n.explain price:1\nFROM answers.q";
    let printed = piped(&folder, &["--format", "csv"], script).ok();
    let explained = folder.run("explain p.rules --fact price:1").ok();
    assert_eq!(printed, format!("s\n;\n{explained}a,holds\n10,none\n11,iar\n20,iar\n"));

    let run = piped(&folder, &["--format", "csv"], "SELECT 1 AS a;\n.help\n\nSELECT\nnope;\nSELECT 2 AS b;");
    let printed = run.exits(1).says(&["line 4 of standard input", "nope"]).stdout;
    assert!(printed.starts_with("a\n1\n") && !printed.contains("b\n2"), "{printed}");
    assert_eq!(piped(&folder, &[], ".quit\nSELECT nope;").ok(), "");
    piped(&folder, &[], ".tabels").fails(&["did you mean `.tables`"]);

    piped(
        &folder,
        &["--out", "o", "--format", "csv"],
        "SELECT 1 AS a; SELECT 2 AS a;\n-- name: last\nSELECT 3 AS a;",
    )
    .ok();
    let written = ["result", "result_2", "last"].map(|name| folder.text(&format!("o/{name}.csv")));
    assert_eq!(written, ["a\n1\n", "a\n2\n", "a\n3\n"]);
}

#[test]
fn every_table_that_is_listed_can_be_read() {
    let folder =
        Folder::with(&format!("{PROGRAM} facts row(k, v). row(1, 2). merge golden(k -> v) from row."));
    let listed = piped(&folder, &["--format", "csv"], ".tables").ok();
    let names: Vec<_> = listed.lines().skip(1).map(|line| line.split(',').next().unwrap()).collect();
    for wanted in
        ["conflicts", "grades", "data.price", "answers.q", "causes.q", "repaired.price", "repaired.golden"]
    {
        assert!(names.contains(&wanted), "{listed}");
    }
    piped(&folder, &[], &names.iter().map(|name| format!("FROM {name};")).collect::<String>()).ok();
}

struct Terminal {
    child: Child,
    keys: File,
    shown: Receiver<Vec<u8>>,
    unread: String,
}

impl Terminal {
    fn start(folder: &Folder) -> Self {
        let (mut ours, mut theirs) = (0, 0);
        let mut size = libc::winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: the pointers are valid or may be null, and nothing else owns the two descriptors.
        let (keys, theirs) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), &raw mut size), 0);
            (File::from_raw_fd(ours), File::from_raw_fd(theirs))
        };
        let end = || Stdio::from(theirs.try_clone().unwrap());
        let mut command = folder.command(&["sql", "p.rules", "--format", "csv"]);
        command.env("HOME", folder.path(".")).env_remove("XDG_STATE_HOME").env("TERM", "xterm");
        // SAFETY: both calls are allowed between fork and exec. They make Ctrl-C on this terminal a signal.
        unsafe {
            command.stdin(end()).stdout(end()).stderr(end()).pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            })
        };
        let ((sender, shown), mut screen) = (channel(), keys.try_clone().unwrap());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = screen.read(&mut bytes) {
                sender.send(bytes[..count].to_vec()).ok();
            }
        });
        Self { child: command.spawn().unwrap(), keys, shown, unread: String::new() }
    }

    /// Types the keys, and reads until all of these were shown, in this order.
    #[track_caller]
    fn press(&mut self, keys: &str, wanted: &[&str]) {
        self.keys.write_all(keys.as_bytes()).unwrap();
        for text in wanted {
            while !self.unread.contains(text) {
                let Ok(bytes) = self.shown.recv_timeout(Duration::from_secs(120)) else {
                    panic!("no {text:?} in {:?}", self.unread)
                };
                self.unread += &String::from_utf8_lossy(&bytes);
            }
            self.unread = self.unread.split_once(text).unwrap().1.into();
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

#[test]
fn the_prompt_completes_cancels_and_remembers() {
    const READY: &str = "tiebreak> ";
    let folder = Folder::with(PROGRAM);
    let mut terminal = Terminal::start(&folder);
    terminal.press("", &[READY]);
    terminal.press("SELECT sum(p.amo\t) AS total\r", &["      ... "]);
    terminal.press("FROM data.pri\t AS p;\r", &["total\r\n41", READY]);
    terminal.press("SELECT nope;\r", &["error:", READY]);
    terminal.press("SELECT 'unfinished\r", &["      ... "]);
    terminal.press("\x03", &[READY]);

    // DuckDB makes the file before its first row, which shows that the statement runs.
    let endless = "COPY (FROM range(1::BIGINT << 60) WHERE range::VARCHAR = 'x') TO 'endless.csv' (USE_TMP_FILE false);\r";
    terminal.press(endless, &[]);
    let has_started = |_| {
        std::thread::sleep(Duration::from_millis(20));
        folder.path("endless.csv").exists()
    };
    assert!((0..6000).any(has_started));
    terminal.press("\x03", &["cancelled", READY]);
    terminal.press("SELECT count(*) * 77 AS n FROM conflicts;\r", &["n\r\n77", READY]);
    terminal.press("\x04", &[]);
    assert_eq!(terminal.child.wait().unwrap().code(), Some(0));

    let mut next = Terminal::start(&folder);
    next.press("", &[READY]);
    next.press("\x1b[A\r", &["n\r\n77", READY]);
    next.press(".quit\r", &[]);
    assert_eq!(next.child.wait().unwrap().code(), Some(0));
}
