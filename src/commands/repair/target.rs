//! Where the tables of a repair go: the kept rows of each relation, and the others with their reasons.

use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::removed::Removed;
use super::restored::{Kept, Sink, restore, restore_listing};
use crate::base::{Error, Outputs, Result, UniqueNames, listed};
use crate::engines::Database;
use crate::output::{Format, Inputs, Style, in_memory};
use crate::session::{Listing, Removals, Repaired, Session, Table};

pub struct Folder<'a> {
    pub path: PathBuf,
    style: Style,
    inputs: &'a Inputs,
    outputs: Outputs,
}

impl<'a> Folder<'a> {
    pub fn new(path: &Path, style: Style, inputs: &'a Inputs) -> Self {
        Self { path: path.into(), style, inputs, outputs: Outputs::default() }
    }
}

pub enum Target<'a> {
    Folder(Folder<'a>),
    /// There must be one table, which is printed.
    Printer(&'a mut (dyn Write + Send), Style),
    Memory(&'a mut Vec<(String, Table)>),
    /// The same for one shard of more, and only for the table of this name if there is one.
    /// Its tables have the same columns as those of the other shards.
    Shard(&'a mut Vec<(String, Table)>, Option<&'a str>),
}

const REMOVED: &str = "removed";

/// Gives one table to a sink.
trait Fill: FnOnce(Format, &mut Sink) -> Result<()> {}

impl<F: FnOnce(Format, &mut Sink) -> Result<()>> Fill for F {}

fn write(style: Style, out: &mut (dyn Write + Send), fill: impl Fill) -> Result<()> {
    fill(style.format, &mut |schema, rows| style.write(schema, rows, out).map(drop))
}

fn keep(tables: &mut Vec<(String, Table)>, name: &str, fill: impl Fill) -> Result<()> {
    fill(Format::Parquet, &mut |schema, rows| {
        let (schema, rows) = in_memory(&schema, rows);
        Table::of(schema, rows).map(|table| tables.push((name.into(), table)))
    })
}

pub fn write_listing(
    database: &Database,
    listing: &Listing,
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    write(style, out, |format, sink| restore_listing(database, listing, format, sink))
}

impl Target<'_> {
    fn add(&mut self, name: &str, taken: &mut UniqueNames, fill: impl Fill) -> Result<()> {
        match self {
            Self::Folder(Folder { path, style, inputs, outputs }) => {
                let path = path.join(style.file_name(name, taken));
                inputs.protect(&path)?;
                outputs.write(&path, |file| write(*style, file, fill))
            }
            Self::Printer(out, style) => write(*style, *out, fill),
            Self::Memory(tables) => keep(tables, &taken.claim(name), fill),
            Self::Shard(tables, wanted) => {
                let name = taken.claim(name);
                if wanted.is_none_or(|wanted| wanted == name) { keep(tables, &name, fill) } else { Ok(()) }
            }
        }
    }

    /// Tables in memory have the types of Parquet.
    fn format(&self) -> Format {
        match self {
            Self::Folder(Folder { style, .. }) | Self::Printer(_, style) => style.format,
            Self::Memory(_) | Self::Shard(..) => Format::Parquet,
        }
    }

    pub fn is_shard(&self) -> bool {
        matches!(self, Self::Shard(..))
    }

    pub fn add_tables(
        &mut self,
        database: &Database,
        tables: &[Listing],
        taken: &mut UniqueNames,
    ) -> Result<()> {
        if matches!(self, Self::Printer(..)) && tables.len() != 1 {
            let names = listed(tables.iter().map(|table| &table.name), 10);
            let error = Error::usage(format!(
                "only one table can be printed, and there are {}: {names}",
                tables.len()
            ));
            return Err(error.help("write them into a folder with --out DIR"));
        }
        tables.iter().try_for_each(|listing| {
            self.add(&listing.name, taken, |format, sink| restore_listing(database, listing, format, sink))
        })
    }

    pub fn add_repair(&mut self, session: &Session, removals: &Removals) -> Result<()> {
        let (database, repaired) = (&session.database, Repaired::of(session, removals)?);
        let mut taken = UniqueNames::reserving(&[REMOVED]);
        self.add_tables(database, &repaired.tables, &mut taken)?;
        if !matches!(self, Self::Printer(..)) {
            self.add_tables(database, &repaired.sources, &mut taken)?;
            let removed = Removed::new(session, removals, self.is_shard(), self.format())?;
            let columns = removed
                .columns
                .iter()
                .map(|(column, name)| (column, name.clone(), Kept::default()))
                .collect_vec();
            database.in_order(|| {
                let rows = (&removed.schema, removed.batches(&repaired.is_removed));
                self.add(REMOVED, &mut UniqueNames::default(), |format, sink| {
                    restore(rows, &columns, &Default::default(), format, sink)
                })
            })?;
        }
        repaired.release(database)
    }

    pub fn folder(&mut self) -> Option<&mut PathBuf> {
        if let Self::Folder(folder) = self { Some(&mut folder.path) } else { None }
    }

    /// Puts the files in place.
    pub fn commit(self) -> Result<()> {
        if let Self::Folder(folder) = self { folder.outputs.commit() } else { Ok(()) }
    }
}
