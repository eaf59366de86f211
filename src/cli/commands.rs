//! Every command but `query` and `sql`.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use itertools::Itertools;

use super::arguments::{self, Prose};
use super::{Console, Exit, read_program};
use crate::base::{Context, Error, Options, Outputs, Result, Semantics, SourceText, name_of};
use crate::commands::build::Summary;
use crate::commands::check::Verdict;
use crate::commands::explain::{Cut, Subject, explain};
use crate::commands::repair::{self, Folder, RepairOptions, Target};
use crate::commands::suggest::suggest;
use crate::engines::text_column;
use crate::logic::dialects::Language;
use crate::output::{Format, Inputs, Style};
use crate::plan::Needs;
use crate::reason::repairs::{Bounds, Grade};
use crate::session::Session;
use crate::syntax::tree::Word;

impl Console {
    fn fail_on_tie(&mut self, session: &mut Session) -> Result<Exit> {
        let Some(tie) = repair::tie(session)? else { return Ok(Exit::Done) };
        self.note(&tie.message);
        Ok(if tie.is_proved { Exit::ConditionHolds } else { Exit::Unknown })
    }

    pub(super) fn build(&mut self, arguments: &arguments::Build) -> Result<Exit> {
        let program = self.read(&arguments.building, &[])?;
        if arguments.plan {
            return self.plan(&arguments.building, &program, &Needs::one_scan(), arguments.format);
        }
        self.with_session(&arguments.building, &program, &Needs::one_scan(), |console, session| {
            let summary = Summary::of(session)?;
            console.warn(&summary.notes);
            match arguments.format {
                Format::Table | Format::Json | Format::Jsonl => {
                    console.print(arguments.format.into(), &summary)?
                }
                format => {
                    let columns = summary.totals().map(|(name, total)| {
                        (name, Arc::new(Int64Array::from(vec![total as i64])) as ArrayRef)
                    });
                    let batch = RecordBatch::try_from_iter(columns).context("the totals")?;
                    let style = Style { format, ..Style::PARQUET };
                    console.print_rows(style, batch.schema(), [Ok(batch)].into_iter())?;
                }
            }
            if arguments.fail_on_conflict && summary.conflicts > 0 {
                return Ok(Exit::ConditionHolds);
            }
            if arguments.fail_on_tie { console.fail_on_tie(session) } else { Ok(Exit::Done) }
        })
    }

    pub(super) fn filter(&mut self, arguments: &arguments::Filter) -> Result<Exit> {
        let semantics = arguments.semantics;
        let inputs = Inputs::of_files([&arguments.conflicts, &arguments.causes]);
        if arguments.orbits_output.is_some() && semantics == Semantics::All {
            return Err(Error::usage("ORBITS's file lists the answers under one semantics")
                .help("choose --semantics ar, iar or brave"));
        }
        let input =
            crate::commands::filter::Input::read(&arguments.conflicts, &arguments.causes, arguments.repairs)?;
        self.warn(&input.warnings);
        let graded =
            input.grade(&Options { repairs: arguments.repairs, ..self.running.options() }, semantics)?;
        let asked = name_of(semantics);
        let holds = |bounds: Bounds| match Grade::needed_by(semantics).map(|grade| bounds.reaches(grade)) {
            None => Some(bounds.name()),
            Some(None) => Some("unknown"),
            Some(Some(reached)) => reached.then_some(asked.as_str()),
        };
        let rows = graded.iter().filter_map(|(answer, bounds)| Some((answer, holds(*bounds)?))).collect_vec();
        if let Some(path) = &arguments.orbits_output {
            inputs.protect(path)?;
            let answers =
                rows.iter().filter(|(_, holds)| *holds != "unknown").map(|(answer, _)| answer).collect_vec();
            let mut outputs = Outputs::default();
            outputs.write_text(path, &serde_json::to_string(&answers).context("writing JSON")?)?;
            outputs.commit()?;
        }
        let columns = [
            ("answer", text_column(rows.iter().map(|row| row.0))),
            ("holds", text_column(rows.iter().map(|row| row.1))),
        ];
        let batch = RecordBatch::try_from_iter(columns).context("the answers")?;
        let name = arguments.causes.file_stem().unwrap_or_default().to_string_lossy();
        let out = arguments.out.as_deref();
        let style = arguments.printing.style(out.is_some());
        self.deliver((out, &name, &inputs), style, batch.schema(), [Ok(batch)].into_iter())?;
        Ok(Exit::unknown_if(rows.iter().any(|(_, holds)| *holds == "unknown")))
    }

    pub(super) fn check(&mut self, arguments: &arguments::Check) -> Result<Exit> {
        let (program, mistakes) = read_program(&arguments.reading, &[])?;
        let &arguments::Check { cycles, repairs, .. } = arguments;
        let options = Options { cycles, repairs, ..arguments.reading.options(&self.running) };
        let checked = crate::commands::check::check(&*program.fetched(&options)?, mistakes, &options)?;
        self.warn(&checked.warnings);
        if let Some(folder) = &arguments.witness {
            let cycle = checked.witness.iter().map(|own| ("witness.rules", &own.program));
            let mut outputs = Outputs::default();
            for (name, text) in cycle.chain(checked.tie.iter().map(|own| ("tie.rules", &own.program))) {
                Inputs::of(&program, None).protect(&folder.join(name))?;
                outputs.write_text(&folder.join(name), text)?;
            }
            outputs.commit()?;
        }
        self.print(arguments.format, &checked)?;
        let fails = (arguments.fail_on_cycle && checked.acyclic == Verdict::No)
            || (arguments.fail_on_tie && checked.decisive != Verdict::Yes);
        Ok(if fails {
            Exit::ConditionHolds
        } else {
            Exit::unknown_if([checked.acyclic, checked.strongly_acyclic].contains(&Verdict::Unknown))
        })
    }

    pub(super) fn explain(&mut self, arguments: &arguments::Explain) -> Result<Exit> {
        let program = self.read(&arguments.building, &arguments.expressions)?;
        let foreign = self.foreign_queries(&[(Language::Sql, arguments.sql.as_slice())])?;
        if foreign.len() > 1 {
            return Err(Error::usage(format!("`explain` takes one query, and --sql has {}", foreign.len())));
        }
        let given_names = foreign.iter().map(|own| &own.name);
        let words = given_names.chain(&arguments.query).chain(&arguments.values).cloned().collect_vec();
        let subject = match (&arguments.fact, words.split_first()) {
            (None, Some((query, values))) => Subject::Answer(query, values),
            (fact, _) => Subject::Fact(fact.as_deref().unwrap_or_default()),
        };
        let cut = Cut { depth: arguments.depth.into(), width: arguments.width as usize };
        let needs = Needs { foreign, ..Needs::default() };
        self.with_session(&arguments.building, &program, &needs, |console, session| {
            let account = explain(session, &subject, arguments.semantics, cut)?;
            console.print(arguments.format, &account)?;
            Ok(Exit::unknown_if(account.has_unknowns))
        })
    }

    pub(super) fn repair(&mut self, arguments: &arguments::Repair) -> Result<Exit> {
        if arguments.limit.is_some() && !arguments.all && !arguments.count {
            return Err(Error::usage("--limit goes with --all or --count"));
        }
        let &arguments::Repair { keep, seed, keep_tombstones, correct, fill, .. } = arguments;
        let options = RepairOptions { keep, seed, keep_tombstones, correct, fill };
        options.check()?;
        let program = self.read(&arguments.building, &[])?;
        let inputs = Inputs::of(&program, arguments.building.db.as_deref());
        let style = arguments.printing.style(arguments.out.is_some());
        if arguments.plan {
            return self.plan(&arguments.building, &program, &Needs::one_scan(), style.format);
        }
        if arguments.out.is_none() && !arguments.count {
            self.refuse_terminal(style)?;
        }
        self.with_session(&arguments.building, &program, &Needs::one_scan(), |console, session| {
            if arguments.fail_on_tie
                && let exit @ (Exit::ConditionHolds | Exit::Unknown) = console.fail_on_tie(session)?
            {
                return Ok(exit);
            }
            if arguments.count {
                let count = repair::count(session, arguments.limit)?;
                let is_json = matches!(style.format, Format::Json | Format::Jsonl);
                console.print(if is_json { Prose::Jsonl } else { Prose::Table }, &count)?;
                return Ok(Exit::unknown_if(count.timed_out));
            }
            let mut target = match &arguments.out {
                Some(folder) => {
                    let given =
                        SourceText::new("--partition-by", Path::new(""), &arguments.partition_by.join(","))
                            .whole();
                    let columns = arguments.partition_by.iter().map(|name| Word::new(name.trim(), &given));
                    Target::Folder(Folder::new(folder, style, &inputs, columns.collect()))
                }
                None => Target::Printer(&mut console.out, style),
            };
            let written = match arguments.all {
                true => repair::write_all(session, arguments.limit.unwrap_or(100) as usize, &mut target)?,
                false => repair::write(session, &options, &mut target)?,
            };
            target.commit()?;
            if arguments.out.is_some() {
                write!(console.out, "{}", written.description)?;
            } else {
                console.out.flush()?;
                console.note(written.description.trim_end());
            }
            console.warn(&written.notes);
            Ok(Exit::unknown_if(written.timed_out))
        })
    }

    pub(super) fn report(&mut self, arguments: &arguments::Report) -> Result<Exit> {
        let program = self.read(&arguments.building, &[])?;
        Inputs::of(&program, arguments.building.db.as_deref()).protect(&arguments.out)?;
        self.with_session(&arguments.building, &program, &Needs::default(), |console, session| {
            let title = arguments.building.reading.program.file_name().unwrap_or_default().to_string_lossy();
            let ((page, has_unknowns), mut outputs) =
                (crate::commands::report::render(session, &title)?, Outputs::default());
            outputs.write_text(&arguments.out, &page)?;
            outputs.commit()?;
            console.note(format!("wrote {}", arguments.out.display()));
            Ok(Exit::unknown_if(has_unknowns))
        })
    }

    pub(super) fn suggest(&mut self, arguments: &arguments::Suggest) -> Result<Exit> {
        let folder = arguments.out.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let suggested = suggest(&arguments.files, folder, &self.running.options())?;
        let Some(path) = &arguments.out else {
            write!(self.out, "{}", suggested.text)?;
            return Ok(Exit::Done);
        };
        Inputs::of(&suggested.sources, None).protect(path)?;
        let mut outputs = Outputs::default();
        outputs.write_text(path, &suggested.text)?;
        outputs.commit()?;
        self.note(format!("wrote {}", path.display()));
        Ok(Exit::Done)
    }

    pub(super) fn convert(&mut self, arguments: &arguments::Convert) -> Result<Exit> {
        let mut warnings = Vec::new();
        let options = self.running.options();
        let program =
            crate::commands::convert::convert(&arguments.files, &arguments.out, &options, &mut warnings)?;
        self.warn(&warnings);
        self.note(format!("wrote {}", program.display()));
        Ok(Exit::Done)
    }
}
