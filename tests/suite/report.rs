//! The report, as a browser sees it.

use std::process::Command;

use crate::support::{Folder, project, skip};

/// The page after Chromium has loaded it, or `None` without Chromium.
fn rendered(folder: &Folder, page: &str) -> Option<String> {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom";
    // SAFETY: `geteuid` has no preconditions.
    let as_root = unsafe { libc::geteuid() } == 0;
    let output = ["chromium", "chromium-browser", "google-chrome"].iter().find_map(|browser| {
        let mut command = Command::new(browser);
        command
            .args(flags.split(' '))
            .args(as_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", folder.path("profile").display()));
        command.arg(format!("file://{}", folder.path(page).display())).output().ok()
    });
    if output.is_none() {
        skip("Chromium is not on PATH");
    }
    output.map(|output| String::from_utf8(output.stdout).unwrap())
}

#[test]
fn the_page_shows_each_fate_and_needs_nothing_else() {
    let folder = Folder::new();
    folder.copy(&project("datasets/customers"), ".").run("report customers.rules --out a.html").ok();
    folder.run("report customers.rules --out b.html --threads 1").ok();
    let page = folder.text("a.html");
    assert!(page == folder.text("b.html") && !page.contains("://") && !page.contains("<script"));
    let Some(page) = rendered(&folder, "a.html") else { return };
    let count = |part: &str| page.matches(part).count();
    let shapes = [
        r#"<circle class="shape""#,
        r#"<rect class="shape""#,
        r#"<path class="shape""#,
        r#"<line class="arrow""#,
        r#"<line class="tie""#,
    ];
    assert_eq!(shapes.map(count), [2, 2, 2, 2, 1]);
    for text in [
        "<b>7</b>facts",
        "3 conflicts in 3 groups",
        "customer(id: 3)",
        "A rule could go by: <code>source</code>",
        "A preference of <b>newer</b>",
        "1 ar",
    ] {
        assert!(page.contains(text), "no {text} in {page}");
    }
}

#[test]
fn values_are_escaped() {
    let evil = r#"\"'></title></svg><img src=x onerror=document.write(1)>"#;
    let program = format!(
        r#"facts r(`<u>`, v, w). r("{evil}", "{evil}", 1). r("{evil}", "<u>", 2). ["{evil}"] key r(`<u>`). ["{evil}"] prefer r(v) in ("<img>"). query `<u>`(?v) :- r(v: ?v)."#
    );
    let folder = Folder::with(&program);
    folder.run("report p.rules --out r.html").ok();
    for page in [Some(folder.text("r.html")), rendered(&folder, "r.html")].into_iter().flatten() {
        assert!(page.contains("&lt;img") && !page.contains("<img") && !page.contains("<u>"), "{page}");
    }
}

#[test]
fn a_large_input_gives_a_small_page_that_says_what_it_left_out() {
    let folder = Folder::with(
        r#"facts r from sql "SELECT i // 40 AS k, i AS v FROM range(20000) t(i)". key r(k). query q(?v) :- r(_, ?v)."#,
    );
    folder.run("report p.rules --out r.html --repairs global").ok();
    let page = folder.text("r.html");
    assert!(
        page.len() < 200_000
            && ["Shown: 8 of 500 groups", "30 of them left out", "Shown: 10 of 20,000 candidates"]
                .iter()
                .all(|part| page.contains(part))
    );
}
