//! A statement of the suggested program, with its evidence as a comment.

use itertools::Itertools;

use crate::base::visible;

/// Longer statements do not push the comments of the others further right.
const WIDEST: usize = 60;

pub struct Line {
    pub statement: String,
    pub evidence: String,
    /// If not, it is commented out.
    pub is_sure: bool,
}

impl Line {
    pub fn new(statement: String, evidence: String) -> Self {
        Self { statement, evidence, is_sure: true }
    }

    pub fn doubtful_unless(self, is_sure: bool) -> Self {
        Self { is_sure, ..self }
    }
}

/// A line break in a name must not end a comment, so such characters are spelt out there.
pub fn block(lines: &[Line]) -> String {
    let statement = |line: &Line| {
        if line.is_sure { line.statement.clone() } else { format!("% {}", visible(&line.statement)) }
    };
    let widths = lines.iter().map(|line| statement(line).chars().count());
    let width = widths.filter(|&width| width <= WIDEST).max().unwrap_or(0);
    lines.iter().map(|line| format!("{:width$}  % {}\n", statement(line), visible(&line.evidence))).join("")
}

/// Never 100% or 0% unless that is exact.
pub fn percent(part: f64, whole: f64) -> String {
    match 100.0 * part / whole {
        _ if part >= whole => "100%".into(),
        share if share > 99.9 => "over 99.9%".into(),
        share if share < 0.1 && part > 0.0 => "under 0.1%".into(),
        share => format!("{share:.1}%"),
    }
}
