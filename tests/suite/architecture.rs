//! The folders of `src` against `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use regex::Regex;

use crate::support::project;

/// The folders in the order of the manual's table.
fn documented_folders() -> Vec<String> {
    let manual = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let row = Regex::new(r"(?m)^\| `(\w+)/` \|").unwrap();
    row.captures_iter(&manual).map(|found| found[1].to_string()).collect()
}

/// Each module inside a folder, with the paths from the crate's root that it names. Tests and comments are left out.
fn imports() -> Vec<(Vec<String>, Vec<Vec<String>>)> {
    let path = Regex::new(r"\b(crate|super)((?:::\w+)*)(?:::\{([^}]*)\})?").unwrap();
    let files = glob::glob(project("src/*/**/*.rs").to_str().unwrap()).unwrap().map(Result::unwrap);
    let mut modules = Vec::new();
    for file in files.filter(|file| !file.to_string_lossy().ends_with("tests.rs")) {
        let inside = file.strip_prefix(project("src")).unwrap().with_extension("");
        let own = inside.iter().map(|part| part.to_str().unwrap().to_string());
        let own = own.filter(|part| part != "mod").collect_vec();
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code = code.lines().filter(|line| !line.trim_start().starts_with("//")).join("\n");
        let mut named = Vec::new();
        for found in path.captures_iter(&code) {
            let start = if &found[1] == "super" { &own[..own.len() - 1] } else { &[] };
            for last in found.get(3).map_or("", |listed| listed.as_str()).split(',') {
                let rest = found[2].split("::").chain([last.trim()]).filter(|part| !part.is_empty());
                named.push(start.iter().cloned().chain(rest.map(String::from)).collect());
            }
        }
        modules.push((own, named));
    }
    modules
}

#[test]
fn each_folder_is_documented_and_uses_only_earlier_ones() {
    let (order, modules) = (documented_folders(), imports());
    let present: BTreeSet<&String> = modules.iter().map(|(own, _)| &own[0]).collect();
    assert_eq!(present, order.iter().collect());
    let position = |folder: &String| order.iter().position(|known| known == folder);
    for (own, named) in &modules {
        for path in named.iter().filter(|path| !path.is_empty()) {
            let is_earlier = position(&path[0]).is_some_and(|at| Some(at) <= position(&own[0]));
            assert!(is_earlier, "{} uses {}", own.join("::"), path.join("::"));
        }
    }
}

#[test]
fn no_two_modules_of_a_folder_import_each_other() {
    let mut uses: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (own, named) in imports() {
        for path in named {
            // Where two paths part, one module of a folder uses another.
            if let Some(at) = own.iter().zip(&path).position(|(one, other)| one != other) {
                uses.entry(own[..=at].join("::")).or_default().insert(path[..=at].join("::"));
            }
        }
    }
    assert!(uses["load::text"].contains("load::survey"));
    // Taking away the modules that use none of the others leaves the cycles.
    while let Some(leaf) =
        uses.keys().find(|&module| uses[module].iter().all(|used| !uses.contains_key(used)))
    {
        uses.remove(&leaf.clone());
    }
    assert!(uses.is_empty(), "a cycle among {:?}", uses.keys());
}

#[test]
fn each_folder_is_short_and_its_table_has_all_its_parts() {
    let folders = glob::glob(project("src/**/").to_str().unwrap()).unwrap().map(Result::unwrap);
    for folder in folders.chain([project("src")]) {
        let entries = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect_vec();
        assert!(entries.len() <= 14, "{} has {} entries", folder.display(), entries.len());
        if folder == project("src") {
            continue;
        }
        let text = std::fs::read_to_string(folder.join("mod.rs")).unwrap();
        let table = text.lines().filter(|line| line.starts_with("//! |")).join("\n");
        for entry in entries.iter().filter(|entry| entry.extension().is_none_or(|end| end == "rs")) {
            let name = entry.file_stem().unwrap().to_str().unwrap();
            let is_part = name != "mod" && !name.ends_with("tests");
            assert!(!is_part || table.contains(&format!("`{name}`")), "no row for {}", entry.display());
        }
    }
}
