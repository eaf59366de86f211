//! Runs the examples in the README, the manual and `tests/mistakes.md`.
//!
//! A fenced block whose info string has a second word is a file of that name. In a `console` block, each line
//! that starts with `$` is a command, and what follows is its output and its errors.

use std::path::Path;
use std::process::Command;

use crate::support::{BINARY, Folder, project};

fn run_page(page: &Path) -> usize {
    let (folder, text, mut commands) = (Folder::new(), std::fs::read_to_string(page).unwrap(), 0);
    folder.copy(&project("datasets"), "datasets");
    let search_path =
        format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for block in text.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap();
        if let Some((_, name)) = info.split_once(' ') {
            let shipped =
                std::fs::read_to_string(project(name)).ok().filter(|_| name.starts_with("datasets/"));
            assert!(
                shipped.is_none_or(|shipped| shipped.trim_end() == body),
                "{name} differs from {}",
                page.display()
            );
            folder.write(name, format!("{body}\n"));
        }
        for example in format!("\n{body}").split("\n$ ").skip(1).filter(|_| info == "console") {
            let (command, expected) = example.split_once('\n').unwrap_or((example, ""));
            let script = format!("exec 2>&1; {}", command.replace("./x run", "tiebreak"));
            let output = Command::new("sh")
                .args(["-c", &script])
                .current_dir(folder.path("."))
                .env("PATH", &search_path)
                .output()
                .unwrap();
            assert_eq!(
                String::from_utf8(output.stdout).unwrap().trim_end(),
                expected.trim_end(),
                "`{command}` in {}",
                page.display()
            );
            commands += 1;
        }
    }
    commands
}

#[test]
fn the_readme_prints_what_it_shows() {
    assert!(run_page(&project("README.md")) > 0);
}

#[test]
fn the_manual_prints_what_it_shows() {
    let pages = glob::glob(project("docs/*.md").to_str().unwrap()).unwrap();
    assert!(pages.map(|page| run_page(&page.unwrap())).sum::<usize>() > 20);
}

#[test]
fn mistakes_are_shown_with_their_line_and_a_suggestion() {
    assert!(run_page(&project("tests/mistakes.md")) > 0);
}

#[test]
fn every_command_has_help_with_an_example_a_manual_section_and_completions() {
    let folder = Folder::new();
    let (manual, completions, reference) = (
        folder.run("man").ok(),
        folder.run("completions bash").ok(),
        std::fs::read_to_string(project("docs/commands.md")).unwrap(),
    );
    for command in
        ["suggest", "query", "build", "sql", "check", "explain", "repair", "report", "filter", "convert"]
    {
        let help = folder.run(&format!("{command} --help")).ok();
        assert!(help.split("Example").nth(1).unwrap().contains(&format!("tiebreak {command} ")));
        assert!(
            manual.contains(&format!("TIEBREAK {}", command.to_uppercase())) && completions.contains(command)
        );
        for flag in help.split_whitespace().filter(|word| word.starts_with("--") && *word != "--help") {
            assert!(
                reference.contains(flag.trim_end_matches(|c: char| !c.is_alphabetic())),
                "docs/commands.md lacks {flag}"
            );
        }
    }
    folder.run("query").exits(2);
}

#[path = "../../datasets/customers/make.rs"]
#[expect(dead_code, reason = "its `main` would write into the source tree")]
mod customers;

#[test]
fn the_customer_files_are_what_their_code_makes() {
    let folder = Folder::new();
    customers::write(&folder.copy(&project("datasets/customers/customers"), "shipped").path(".")).unwrap();
    for name in ["crm.parquet", "shop.parquet", "web.parquet"] {
        assert_eq!(folder.parquet(name), folder.parquet(&format!("shipped/{name}")));
    }
}
