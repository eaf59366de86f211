//! Where the tables of a repair go: the kept rows of each relation, and the others with their reasons.

use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::partitions;
use super::removed::Removed;
use super::restored::{Kept, Sink, restore, restore_listing};
use crate::base::{Error, Outputs, Result, UniqueNames, listed};
use crate::engines::Database;
use crate::output::{Format, Inputs, Style, in_memory};
use crate::session::tables::{CHANGES, REMOVED};
use crate::session::{Corrections, Listing, Removals, Repaired, Session, Table};
use crate::syntax::tree::Word;

pub struct Folder<'a> {
    pub path: PathBuf,
    style: Style,
    inputs: &'a Inputs,
    /// The tables that have all these columns are split by them.
    partition_by: Vec<Word>,
    outputs: Outputs,
}

impl<'a> Folder<'a> {
    pub fn new(path: &Path, style: Style, inputs: &'a Inputs, partition_by: Vec<Word>) -> Self {
        Self { path: path.into(), style, inputs, partition_by, outputs: Outputs::default() }
    }

    /// `sorted` is by the columns of `partition_by`.
    fn add_partitions(
        &mut self,
        database: &Database,
        sorted: &Listing,
        taken: &mut UniqueNames,
    ) -> Result<()> {
        let (style, count) = (self.style, self.partition_by.len());
        if sorted.columns.len() == count {
            return Err(Error::usage(format!(
                "--partition-by leaves the files of `{}` no column",
                sorted.name
            )));
        }
        let path = self.path.join(style.file_name(&sorted.name, taken)).with_extension("");
        self.inputs.protect_folder(&path)?;
        partitions::check_replaceable(&path)?;
        self.outputs.make(&path, |root| {
            restore_listing(database, sorted, style.format, &mut |schema, rows| {
                partitions::write(root, (schema, count), rows, style)
            })
        })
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
            Self::Folder(Folder { path, style, inputs, outputs, .. }) => {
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
        let Self::Folder(folder) = self else { return self.add_whole(database, tables, taken) };
        if folder.partition_by.is_empty() {
            return self.add_whole(database, tables, taken);
        }
        let (mut whole, mut lacking) = (Vec::new(), Vec::new());
        for table in tables {
            match table.sorted_by(&folder.partition_by, folder.style.format == Format::Parquet) {
                Ok(sorted) => folder.add_partitions(database, &sorted, taken)?,
                Err(error) => {
                    whole.push(table.clone());
                    lacking.push(error);
                }
            }
        }
        if whole.len() == tables.len() {
            Error::together(lacking)?;
        }
        self.add_whole(database, &whole, taken)
    }

    fn add_whole(&mut self, database: &Database, tables: &[Listing], taken: &mut UniqueNames) -> Result<()> {
        tables.iter().try_for_each(|listing| {
            self.add(&listing.name, taken, |format, sink| restore_listing(database, listing, format, sink))
        })
    }

    pub fn add_repair(
        &mut self,
        session: &Session,
        removals: &Removals,
        corrections: Option<&Corrections>,
    ) -> Result<()> {
        let (database, repaired) = (&session.database, Repaired::of(session, removals, corrections)?);
        let mut taken =
            UniqueNames::reserving(if corrections.is_some() { &[REMOVED, CHANGES] } else { &[REMOVED] });
        self.add_tables(database, &repaired.tables, &mut taken)?;
        if !matches!(self, Self::Printer(..)) {
            self.add_whole(database, &repaired.sources, &mut taken)?;
            let removed = Removed::new(session, removals, self.is_shard(), self.format())?;
            let columns = removed
                .columns
                .iter()
                .map(|(column, name)| (column, name.clone(), Kept::default()))
                .collect_vec();
            database.in_order(|| {
                let rows = (&removed.reasons.schema, removed.batches(&repaired.is_removed));
                self.add(REMOVED, &mut UniqueNames::default(), |format, sink| {
                    restore(rows, &columns, &Default::default(), format, sink)
                })
            })?;
            let changes = corrections.map(Listing::of_changes);
            self.add_whole(database, changes.as_slice(), &mut UniqueNames::default())?;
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
