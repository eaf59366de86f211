//! A table of a SQLite file. Each cell has a type of its own there, as in JSON, so columns get theirs in the same way.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::pieces::PIECE;
use super::record::{Content, Records};
use super::sink::{Recurring, RowSink};
use crate::base::{Error, Result, locked_elsewhere};
use crate::engines::sql;
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::survey::Form;

fn failure(error: rusqlite::Error) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => locked_elsewhere(),
        Some(ErrorCode::ReadOnly) => Error::new("a write to it was cut short, so it is left untouched")
            .help("open it once with SQLite, which undoes that write"),
        _ => Error::new(format!("it is damaged, or cannot be read: {error}")),
    }
}

/// Even a reader would leave a `-wal` and a `-shm` file beside a database that logs ahead.
/// If it has no log, no one has it open, and it is read without one.
fn open(path: &Path) -> Result<Connection> {
    let (path, mut header) = (path.canonicalize()?, Vec::new());
    std::fs::File::open(&path)?.take(20).read_to_end(&mut header)?;
    let mut log = path.clone().into_os_string();
    log.push("-wal");
    let is_at_rest = header.get(19) == Some(&2) && !Path::new(&log).exists();
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let address = format!("file:{name}?immutable={}", u8::from(is_at_rest));
    let flags =
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(address, flags);
    connection.and_then(|own| own.busy_timeout(Duration::from_secs(1)).map(|()| own)).map_err(failure)
}

fn tables(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    let mut statement = connection.prepare(&sql::template!("load/sqlite_tables"))?;
    statement.query_map([], |row| row.get(0))?.collect()
}

/// `None` for text that is not UTF-8.
fn content(value: ValueRef, is_boolean: bool) -> Option<Option<(String, Form)>> {
    Some(Some(match value {
        ValueRef::Null => return Some(None),
        ValueRef::Integer(truth @ (0 | 1)) if is_boolean => ((truth == 1).to_string(), Form::Untyped),
        ValueRef::Integer(number) => (number.to_string(), Form::Number),
        // Only with its sign is an exponent read as one, and not as part of a code.
        ValueRef::Real(number) => (format!("{number:?}").replace('e', "e+").replace("+-", "-"), Form::Number),
        ValueRef::Text(bytes) => (String::from_utf8(bytes.into()).ok()?, Form::String),
        ValueRef::Blob(bytes) => (bytes.iter().map(|byte| format!("\\x{byte:02X}")).collect(), Form::String),
    }))
}

pub fn read_sqlite(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let connection = open(&file.path)?;
    let tables = tables(&connection).map_err(failure)?;
    // An index that has all the columns would give the rows in another order.
    let select =
        format!("SELECT * FROM {} NOT INDEXED", sql::identifier(&tables[request.table_among(&tables)?]));
    let mut statement = connection.prepare(&select).map_err(failure)?;
    let describe = |column: rusqlite::Column| {
        let is_boolean = column.decl_type().is_some_and(|kind| kind.to_lowercase().starts_with("bool"));
        (column.name().trim().to_string(), is_boolean)
    };
    let (names, are_boolean): (Vec<_>, Vec<_>) = statement.columns().map(describe).unzip();
    let empty = || {
        let mut records = Records::default();
        records.headers.push(names.clone());
        records
    };
    let (mut rows, mut number, mut blobs) = (statement.query([]).map_err(failure)?, 0, Recurring::default());
    let mut records = empty();
    while let Some(row) = rows.next().map_err(failure)? {
        number += 1;
        for (at, name) in names.iter().enumerate() {
            let value = row.get_ref(at).map_err(failure)?;
            if matches!(value, ValueRef::Blob(_)) && request.wants(name) {
                blobs.note(|| format!("row {number} has bytes in `{name}`"));
            }
            match content(value, are_boolean[at]) {
                Some(Some((text, form))) => records.add_cell(&text, Content::Text(form)),
                Some(None) => records.add_cell("", Content::Missing),
                None => {
                    return Err(Error::new(format!("row {number} has text in `{name}` that is not UTF-8")));
                }
            }
        }
        records.end_record(number, 0);
        let is_full = records.bytes() >= PIECE || records.len() >= 1 << 14;
        if is_full && !sink.rows(vec![std::mem::replace(&mut records, empty())])? {
            break;
        }
    }
    sink.rows(vec![records])?;
    blobs.warn("they are read as text, such as \\x00\\xFF", sink);
    Ok(())
}
