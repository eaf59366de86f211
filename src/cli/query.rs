//! `tiebreak query`.

use std::io::Write;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema};
use itertools::Itertools;

use super::arguments::{Query, Rewriting};
use super::{Console, Exit, batch, tell};
use crate::base::{Context, Error, ErrorKind, Outputs, Result, Semantics, UniqueNames, listed, visible};
use crate::engines::{Rows, text_column};
use crate::logic::dialects::{Foreign, Language};
use crate::logic::no_such_query;
use crate::output::{Format, Inputs, Style};
use crate::plan::Needs;
use crate::reason::answers::{self, Doubts, flat_support};
use crate::session::Session;
use crate::syntax::tree::StatementKind;
use crate::syntax::{COMMAND_LINE, Program};

impl Console {
    pub(super) fn foreign_queries(&self, flags: &[(Language, &[String])]) -> Result<Vec<Foreign>> {
        let mut warnings = Vec::new();
        let queries = batch::read(flags, &mut warnings);
        self.warn(&warnings);
        queries
    }

    pub(super) fn query(&mut self, arguments: &Query) -> Result<Exit> {
        let program = self.read(&arguments.building, &arguments.expressions)?;
        let sql = if arguments.plain { Language::PlainSql } else { Language::Sql };
        let foreign =
            self.foreign_queries(&[(sql, &arguments.sql), (Language::Sparql, &arguments.sparql)])?;
        let names = wanted_names(arguments, &program, &foreign)?;
        let style = arguments.printing.style(arguments.out.is_some());
        let needs = Needs::answers(names.clone(), foreign, arguments.semantics);
        if arguments.plan {
            return self.plan(&arguments.building, &program, &needs, style.format);
        }
        if names.len() > 1
            && arguments.out.is_none()
            && arguments.rewriting.is_none()
            && matches!(style.format, Format::Csv | Format::Parquet)
        {
            let error =
                Error::usage(format!("this format holds one table, but there are {} queries", names.len()));
            return Err(error.help(format!("name one of {}, or use --out DIR", listed(&names, 10))));
        }
        let inputs = Inputs::of(&program, arguments.building.db.as_deref());
        let mut taken = UniqueNames::default();
        let paths = names
            .iter()
            .map(|name| arguments.out.as_ref().map(|out| out.join(style.file_name(name, &mut taken))))
            .collect_vec();
        paths.iter().flatten().try_for_each(|path| inputs.protect(path))?;

        self.with_session(&arguments.building, &program, &needs, |console, session| {
            if let Some(form) = arguments.rewriting {
                names.iter().try_for_each(|name| console.print_rewriting(session, name, form))?;
                return Ok(Exit::Done);
            }
            let (mut outputs, mut exits, mut printed) = (Outputs::default(), Vec::new(), 0);
            for (at, (name, path)) in names.iter().zip(&paths).enumerate() {
                session.options.context.query = (at as u64, names.len() as u64);
                let deliver = |console: &mut Self, rows: Rows| match path {
                    Some(path) => {
                        outputs.write(path, |file| style.write(rows.schema(), rows, file)).map(drop)
                    }
                    None if names.len() == 1 => console.print_rows(style, rows.schema(), rows),
                    None => console.print_one_of_several(style, name, &mut printed, rows),
                };
                exits.push(match console.answer(session, name, arguments.semantics, deliver) {
                    Err(error)
                        if names.len() > 1
                            && !matches!(error.kind, ErrorKind::ClosedPipe | ErrorKind::Unwritable) =>
                    {
                        console.out.flush()?;
                        tell(session.about_query(name, error.clone()));
                        Exit::of(&error)
                    }
                    result => result?,
                });
            }
            if printed > 0 && style.format == Format::Json {
                writeln!(console.out, "}}")?;
            }
            outputs.commit()?;
            Ok(console.sum_up(&names, &exits))
        })
    }

    fn answer(
        &mut self,
        session: &mut Session,
        name: &str,
        semantics: Semantics,
        deliver: impl FnOnce(&mut Self, Rows) -> Result<()>,
    ) -> Result<Exit> {
        session.restart_timeout();
        let ((), doubts) = session.answer(name, semantics, |rows| deliver(self, rows))?;
        self.warn(&session.repeats_counted(name)?);
        Ok(Exit::unknown_if(self.tell_doubts(name, semantics, &doubts)))
    }

    /// The exit code of a batch, given that of each query.
    fn sum_up(&self, names: &[String], exits: &[Exit]) -> Exit {
        let failed = names.iter().zip(exits).filter(|(_, exit)| ![Exit::Done, Exit::Unknown].contains(exit));
        let failed = failed.map(|(name, _)| name).collect_vec();
        if failed.is_empty() {
            return exits.iter().copied().max().unwrap_or(Exit::Done);
        }
        tell(format!("error: {} of {} queries failed: {}", failed.len(), names.len(), listed(failed, 10)));
        Exit::Failure
    }

    /// Returns whether the timeout left anything open.
    fn tell_doubts(&self, name: &str, semantics: Semantics, doubts: &Doubts) -> bool {
        self.warn(doubts.about_unlisted(name).as_slice());
        doubts.about_timeout(name, semantics).iter().for_each(|warning| tell(format!("warning: {warning}")));
        doubts.unknown + doubts.loose > 0
    }

    /// Tables get a heading, JSON is an object by name, and JSON Lines a first key `query`.
    fn print_one_of_several(
        &mut self,
        style: Style,
        name: &str,
        printed: &mut usize,
        rows: Rows,
    ) -> Result<()> {
        *printed += 1;
        let first = *printed == 1;
        match style.format {
            Format::Json => {
                write!(self.out, "{}{}: ", if first { "{" } else { "," }, serde_json::Value::from(name))?
            }
            Format::Table => writeln!(self.out, "{}{}:", if first { "" } else { "\n" }, visible(name))?,
            _ => {
                let own = rows.schema();
                let mut taken = UniqueNames::reserving(
                    &own.fields().iter().map(|field| field.name().as_str()).collect_vec(),
                );
                let key = Arc::new(Field::new(taken.claim("query"), DataType::Utf8, false));
                let schema = Arc::new(Schema::new(
                    [key].into_iter().chain(own.fields().iter().cloned()).collect_vec(),
                ));
                let tagged = |batch: RecordBatch| {
                    let names = text_column(std::iter::repeat_n(name, batch.num_rows()));
                    RecordBatch::try_new(schema.clone(), [&[names], batch.columns()].concat())
                        .context("naming the query")
                };
                return self.print_rows(style, schema.clone(), rows.map(|batch| batch.and_then(tagged)));
            }
        }
        self.print_rows(style, rows.schema(), rows)
    }

    fn print_rewriting(&mut self, session: &mut Session, name: &str, form: Rewriting) -> Result<()> {
        session.state_query(name)?;
        let theory = session.theory();
        let query = theory.query(name)?;
        let text = match form {
            Rewriting::Rules => theory.written_rewriting(query, &theory.rewritten_query(query)?),
            Rewriting::Sql => {
                let columns = answers::named_columns(query, &["facts"]);
                let supports = flat_support(theory, query)?;
                format!("-- {}\nSELECT DISTINCT {columns}facts FROM (\n{supports}\n);\n", visible(name))
            }
        };
        Ok(self.out.write_all(text.as_bytes())?)
    }
}

/// Those that are named or given on the command line; if there are none, all.
fn wanted_names(arguments: &Query, program: &Program, foreign: &[Foreign]) -> Result<Vec<String>> {
    let stated = program.statements.iter().filter_map(|statement| match &statement.kind {
        StatementKind::Query(query) => {
            Some((query.name.text.clone(), statement.span.source.name == COMMAND_LINE))
        }
        _ => None,
    });
    let known = stated.chain(foreign.iter().map(|query| (query.name.clone(), true))).collect_vec();
    if let Some(missing) = arguments.names.iter().find(|name| !known.iter().any(|(known, _)| known == *name))
    {
        let is_expanded = !foreign.is_empty() && std::path::Path::new(missing).is_file();
        return Err(match is_expanded {
            true => Error::usage(format!("{missing} stands where the name of a query does"))
                .help("put a glob in quotes, or repeat the flag for each file"),
            false => no_such_query(missing, known.iter().map(|(name, _)| name.as_str())),
        });
    }
    for statement in &program.statements {
        let StatementKind::Query(own) = &statement.kind else { continue };
        let is_asked = arguments.names.contains(&own.name.text) || statement.span.source.name == COMMAND_LINE;
        // One query alone takes the place of the program's.
        if let Some(twin) =
            foreign.iter().find(|query| query.name == own.name.text && is_asked && foreign.len() > 1)
        {
            return Err(batch::named_twice(twin, &statement.span));
        }
    }
    let given = known.iter().filter(|(_, given)| *given).map(|(name, _)| name);
    let mut names = arguments.names.iter().chain(given).unique().cloned().collect_vec();
    if names.is_empty() {
        names = known.into_iter().map(|(name, _)| name).unique().collect();
    }
    if names.is_empty() {
        return Err(
            Error::new("the program has no query").help("add one, or give one with -e 'query q(?x) :- ...'")
        );
    }
    Ok(names)
}
