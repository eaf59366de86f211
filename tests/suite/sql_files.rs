//! The sections of `sql/` against the code that fills them in. The compiler checks neither against the other.

use std::collections::{BTreeMap, BTreeSet};

use regex::Regex;

use crate::support::project;

fn texts(pattern: &str) -> impl Iterator<Item = (String, String)> {
    glob::glob(project(pattern).to_str().unwrap()).unwrap().map(Result::unwrap).map(|file| {
        (file.file_stem().unwrap().to_str().unwrap().to_string(), std::fs::read_to_string(file).unwrap())
    })
}

/// By `file/name`.
fn sections() -> BTreeMap<String, String> {
    let heading = Regex::new("(?m)^-- (?:statement|expression): ").unwrap();
    let mut sections = BTreeMap::new();
    for (stem, text) in texts("sql/*.sql") {
        for section in heading.split(&text).skip(1) {
            let (name, body) = section.split_once('\n').unwrap();
            let name = format!("{}/{name}", stem.rsplit('-').next().unwrap());
            assert!(body.starts_with("-- "), "{name} has no comment");
            assert!(sections.insert(name.clone(), body.to_string()).is_none(), "{name} stands twice");
        }
    }
    sections
}

/// The text up to the parenthesis that closes a call.
fn arguments(rest: &str) -> &str {
    let mut depth = 0;
    let end = rest.find(|character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        depth < 0
    });
    &rest[..end.unwrap()]
}

#[test]
fn each_section_is_used_and_given_all_its_names() {
    let (sections, mut used) = (sections(), BTreeSet::new());
    let call = Regex::new(r#"template!\(\s*"([a-z_/]+)""#).unwrap();
    let placeholder = Regex::new(r"\{([^}]*)\}").unwrap();
    for (_, code) in texts("src/**/*.rs") {
        for found in call.captures_iter(&code) {
            let (name, given) = (&found[1], arguments(&code[found.get(0).unwrap().end()..]));
            let body = sections.get(name).unwrap_or_else(|| panic!("there is no section {name}"));
            for wanted in placeholder.captures_iter(body) {
                let argument = Regex::new(&format!(r",\s*{}\s*(,|=|$)", &wanted[1])).unwrap();
                assert!(argument.is_match(given), "{name} is not given {}", &wanted[0]);
            }
            used.insert(name.to_string());
        }
    }
    assert_eq!(used, sections.into_keys().collect());
}

#[test]
fn the_readme_names_what_is_there() {
    let (readme, sections) = (std::fs::read_to_string(project("sql/README.md")).unwrap(), sections());
    let rows: Vec<_> = readme.lines().filter(|line| line.starts_with('|')).collect();
    assert!(rows.len() > 10);
    for name in
        rows.iter().flat_map(|row| row.split('|').skip(2)).flat_map(|cell| cell.split('`').skip(1).step_by(2))
    {
        let is_file =
            ["sql", "asp/cycles", "asp/repairs"].iter().any(|folder| project(folder).join(name).exists());
        assert!(is_file || sections.keys().any(|own| own.ends_with(&format!("/{name}"))), "{name}");
    }
}
