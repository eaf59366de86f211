//! What `repair --correct --fill` would change, column by column.

use itertools::Itertools;
use serde::Serialize;

use crate::base::{Result, shortened};
use crate::engines::sql::template;
use crate::session::Session;

const COLUMNS: usize = 15;
const LINES: usize = 8;

#[derive(Serialize)]
struct Line {
    id: String,
    old: Option<String>,
    new: Option<String>,
    reason: String,
    rule: String,
    agrees_with: String,
}

#[derive(Serialize)]
struct ChangedColumn {
    name: String,
    total: u64,
    lines: Vec<Line>,
}

#[derive(Serialize)]
pub struct Changes {
    rows_put_back: u64,
    ambiguous: u64,
    corrected: u64,
    filled: u64,
    columns: Vec<ChangedColumn>,
    all_columns: usize,
}

/// A row of the statement `repair/first_changes`.
type Record = (String, u64, String, Option<String>, Option<String>, String, String, String);

fn column(records: &[Record]) -> ChangedColumn {
    let line = |(_, _, id, old, new, reason, rule, agrees_with): &Record| {
        let [id, reason, rule, agrees_with] = [id, reason, rule, agrees_with].map(|own| shortened(own, 120));
        let [old, new] = [old, new].map(|value| value.as_ref().map(|own| shortened(own, 120)));
        Line { id, old, new, reason, rule, agrees_with }
    };
    let (name, total, ..) = &records[0];
    ChangedColumn { name: shortened(name, 120), total: *total, lines: records.iter().map(line).collect() }
}

impl Changes {
    pub fn of(session: &mut Session) -> Result<Self> {
        let corrections = session.usual_corrections()?;
        let select = template!("repair/first_changes", changes = corrections.table, most = LINES);
        let records: Vec<Record> = session.database.records(&select)?;
        let columns = records.chunk_by(|one, other| one.0 == other.0).collect_vec();
        let changes = Self {
            rows_put_back: corrections.rows_put_back,
            ambiguous: corrections.ambiguous,
            corrected: corrections.corrected,
            filled: corrections.filled,
            columns: columns.iter().copied().take(COLUMNS).map(column).collect(),
            all_columns: columns.len(),
        };
        corrections.release(&session.database).map(|()| changes)
    }
}
