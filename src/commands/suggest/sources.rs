//! The `facts` statements: which files are one relation, and the settings that they need.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::line::Line;
use crate::base::{Mistakes, Options, Result, UniqueNames, counted};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::{Catalog, Column, Gravity, Loader, Loading, Relation, folded, is_marker, table_of};
use crate::plan::Needs;
use crate::session::Session;
use crate::syntax::Program;
use crate::syntax::rules::written_name;
use crate::values::quoted;

/// Among text, the other markers may be values: NA is Namibia.
const NEVER_VALUES: [&str; 6] = ["\\N", "NULL", "null", "N/A", "#N/A", "<NA>"];

#[derive(Clone)]
pub struct Source {
    name: String,
    paths: Vec<String>,
    settings: Vec<String>,
    /// What was guessed.
    remarks: Vec<String>,
}

fn is_address(path: &str) -> bool {
    path.contains("://")
}

/// The last part of a path that has no wildcard, without its extensions.
fn name_of(path: &Path) -> String {
    let parts = path.iter().rev().map(|part| part.to_string_lossy());
    let stems = parts.map(|part| part.split(['.', '?']).next().unwrap_or_default().to_string());
    let stem = { stems }.find(|stem| !stem.is_empty() && !stem.contains(['*', '['])).unwrap_or_default();
    let words = stem.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
    Some({ words }.join("_")).filter(|name| !name.is_empty()).unwrap_or("rows".into())
}

/// The way from a folder to the working one.
fn way_back(folder: &Path) -> Result<PathBuf> {
    let (here, folder) =
        (std::env::current_dir()?.canonicalize()?, std::path::absolute(Path::new(".").join(folder))?);
    let (existing, real) = folder
        .ancestors()
        .find_map(|own| Some((own, own.canonicalize().ok()?)))
        .unwrap_or((&folder, folder.clone()));
    let folder = real.join(folder.strip_prefix(existing).unwrap_or(Path::new("")));
    let shared = here.iter().zip(&folder).take_while(|(one, other)| one == other).count();
    Ok(folder.iter().skip(shared).map(|_| "..".as_ref()).chain(here.iter().skip(shared)).collect())
}

impl Source {
    fn new(name: String, paths: Vec<String>) -> Self {
        Self { name, paths, settings: Vec::new(), remarks: Vec::new() }
    }

    fn statement(&self, path: &str) -> String {
        let settings = if self.settings.is_empty() {
            String::new()
        } else {
            format!(" with ({})", self.settings.join(", "))
        };
        format!("facts {} from {}{settings}.", written_name(&self.name), quoted(path))
    }

    fn relation<'a>(&self, catalog: &'a Catalog) -> Option<(usize, &'a Relation)> {
        catalog.relations.iter().find_position(|own| own.name == self.name)
    }

    pub fn lines(&self, folder: &Path, catalog: &Catalog) -> Result<Vec<Line>> {
        let (back, rows) = (way_back(folder)?, self.relation(catalog).map_or(0, |(_, own)| own.rows));
        let size = format!("{}{}", counted(rows, "row"), if self.paths.len() > 1 { " in all" } else { "" });
        let evidence = [size].into_iter().chain(self.remarks.clone()).join("; ");
        let line = |(at, path): (usize, &String)| {
            let path = if is_address(path) { path.clone() } else { back.join(path).to_string_lossy().into() };
            Line::new(
                self.statement(&path),
                if at == 0 { evidence.clone() } else { "the same columns".into() },
            )
        };
        Ok(self.paths.iter().enumerate().map(line).collect())
    }

    /// Adds what the doubts about its columns ask for. Returns whether there was anything new.
    fn settle(&mut self, session: &Session) -> Result<bool> {
        let Some((id, relation)) = self.relation(session.catalog()) else { return Ok(false) };
        let before = self.settings.len();
        for (at, column) in relation.columns.iter().enumerate() {
            let Some(doubt) = &column.doubt else { continue };
            let mut wanted = Vec::new();
            let is_typed = matches!(doubt.gravity, Gravity::Marked | Gravity::Ambiguous);
            if column.kind.is_text() {
                let select =
                    template!("suggest/short_values", value = relation.operand(at).sql, table = table_of(id));
                let values = session.database.rows(&select)?.concat().into_iter();
                let marks = |own: &String| NEVER_VALUES.contains(&&own[..]) || (is_typed && is_marker(own));
                wanted.extend(values.filter(marks).map(|marker| format!("null = {}", quoted(&marker))));
            }
            wanted.extend(doubt.setting().filter(|own| !own.starts_with("null")).map(String::from));
            for setting in wanted.into_iter().filter(|own| !self.settings.contains(own)).collect_vec() {
                let remark = || format!("{setting} is a guess, since {}", doubt.cause);
                self.remarks.extend(
                    (doubt.gravity == Gravity::Ambiguous && !setting.starts_with("null")).then(remark),
                );
                self.settings.push(setting);
            }
        }
        Ok(self.settings.len() > before)
    }
}

fn program(sources: &[Source], options: &Options) -> Result<Program> {
    let statements = sources.iter().flat_map(|own| own.paths.iter().map(|path| own.statement(path)));
    Ok(Program::parse(&{ statements }.join("\n"), "")?.fetched(options)?.into_owned())
}

/// Files with the same columns are one relation. Two lists of `id` and `name` are not, unless only digits tell their names apart.
fn united(paths: &[String], options: &Options) -> Result<Vec<Source>> {
    let numbered =
        paths.iter().enumerate().map(|(at, path)| Source::new(format!("file_{at}"), vec![path.clone()]));
    let (files, mut mistakes) = (numbered.collect_vec(), Mistakes::default());
    let (database, program) = (Database::in_memory(options)?, program(&files, options)?);
    let catalog = Loader::new(&database, &program, &Loading::default()).read_schemas(&mut mistakes)?;
    mistakes.finish()?;
    let kind = |file: &Source| {
        let columns: &[Column] = file.relation(&catalog).map_or(&[], |(_, own)| &own.columns);
        let letters = name_of(Path::new(&file.paths[0])).replace(char::is_numeric, "");
        (
            columns.iter().map(|own| folded(&own.name)).sorted().collect_vec(),
            (columns.len() < 3).then_some(letters),
        )
    };
    let mut names = UniqueNames::default();
    let sources = files.iter().map(kind).unique().map(|wanted| {
        let paths =
            files.iter().filter(|own| kind(own) == wanted).map(|own| own.paths[0].clone()).collect_vec();
        let stem = |path: &String| {
            name_of(Path::new(path)).trim_end_matches(|own: char| own.is_numeric() || own == '_').to_string()
        };
        let name = match paths.iter().map(stem).all_equal_value() {
            _ if paths.len() == 1 => name_of(Path::new(&paths[0])),
            Ok(stem) if !stem.is_empty() && stem != "part" => stem,
            _ => name_of(Path::new(&paths[0]).parent().unwrap_or(Path::new(""))),
        };
        Source::new(names.claim(&name), paths)
    });
    Ok(sources.collect())
}

/// A setting may bring out another doubt, as when a column is of dates once its markers are NULL.
pub fn load(paths: &[String], options: &Options) -> Result<(Session, Program, Vec<Source>)> {
    let mut sources = united(&paths.iter().unique().cloned().collect_vec(), options)?;
    loop {
        let program = program(&sources, options)?;
        let (session, mut has_changed) = (Session::build_for(&program, &Needs::one_scan(), options)?, false);
        for source in &mut sources {
            has_changed |= source.settle(&session)?;
        }
        if !has_changed {
            return Ok((session, program, sources));
        }
    }
}
