//! The named sections of the files in `sql/`. Its README has their form.

use std::collections::HashMap;
use std::sync::LazyLock;

use itertools::Itertools;

const FILES: [(&str, &str); 16] = [
    ("load", include_str!("../../../sql/1-load.sql")),
    ("violations", include_str!("../../../sql/2-violations.sql")),
    ("conflicts", include_str!("../../../sql/3-conflicts.sql")),
    ("groups", include_str!("../../../sql/4-groups.sql")),
    ("priority", include_str!("../../../sql/5-priority.sql")),
    ("survival", include_str!("../../../sql/6-survival.sql")),
    ("answers", include_str!("../../../sql/7-answers.sql")),
    ("ranges", include_str!("../../../sql/8-ranges.sql")),
    ("selects", include_str!("../../../sql/9-selects.sql")),
    ("reliability", include_str!("../../../sql/reliability.sql")),
    ("repair", include_str!("../../../sql/repair.sql")),
    ("suggest", include_str!("../../../sql/suggest.sql")),
    ("tables", include_str!("../../../sql/tables.sql")),
    ("store", include_str!("../../../sql/store.sql")),
    ("shards", include_str!("../../../sql/shards.sql")),
    ("values", include_str!("../../../sql/values.sql")),
];

static SECTIONS: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let mut sections = HashMap::new();
    for (file, text) in FILES {
        let mut lines = text.lines().peekable();
        while let Some(line) = lines.next() {
            let Some((kind, name)) = heading(line) else { continue };
            let mut body = lines.peeking_take_while(|line| heading(line).is_none());
            let body = match kind {
                "expression" => body.filter(|line| !line.starts_with("--")).map(str::trim).join(" "),
                _ => body.join("\n"),
            };
            // Without its semicolon, a SELECT can stand inside another.
            sections.insert(format!("{file}/{name}"), body.trim_end().trim_end_matches(';').to_string());
        }
    }
    sections
});

fn heading(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("-- ")?.split_once(": ").filter(|(kind, _)| ["statement", "expression"].contains(kind))
}

/// Fills each `{name}` of a section in one pass, so that a value is never searched for further names.
pub fn fill(section: &str, values: &[(&str, &str)]) -> String {
    let mut pieces = SECTIONS[section].split('{');
    let mut filled = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let (name, rest) = piece.split_once('}').expect("a section closes its braces");
        let (_, value) =
            values.iter().find(|(key, _)| *key == name).expect("a section's names are all given");
        filled.push_str(value);
        filled.push_str(rest);
    }
    filled
}

/// A section, named as `file/name`, with its placeholders filled. As in `format!`, `name` alone stands for `name = name`.
macro_rules! template {
    ($section:literal $(, $name:ident $(= $value:expr)?)* $(,)?) => {
        $crate::engines::sql::fill(
            $section,
            &[$((stringify!($name), &$crate::engines::sql::template!(@value $name $($value)?).to_string())),*],
        )
    };
    (@value $name:ident) => { $name };
    (@value $name:ident $value:expr) => { $value };
}
pub(crate) use template;
