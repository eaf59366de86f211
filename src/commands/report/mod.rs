//! One self-contained page about the conflicts and what settled them. Every list is bounded, and says so.

mod drawing;
mod groups;

use itertools::Itertools;
use minijinja::value::Serde;
use serde::Serialize;

use self::drawing::Drawing;
use self::groups::Groups;
use crate::base::error::{Context, Error, Result};
use crate::base::options::{Semantics, name_of};
use crate::base::progress::Progress;
use crate::base::prose::{counted, grouped, shortened};
use crate::commands::build::Summary;
use crate::engines::sql::template;
use crate::load::catalog::Fact;
use crate::load::rows::{Rows, look_up};
use crate::reason::answers::{HOLDS, named_columns};
use crate::reason::conflict_graph::ConflictGraph;
use crate::reason::conflicts::batches::all_disputed;
use crate::reason::priority::provenance::Provenance;
use crate::reason::repairs::{Grade, nodes_of};
use crate::session::Session;

const CONSTRAINTS: usize = 15;
const GROUPS: usize = 8;
const DRAWINGS: usize = 8;
const CYCLES: usize = 5;
const QUERIES: usize = 50;
const ANSWERS: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Standing {
    Kept,
    Open,
    Unknown,
    Lost,
}

impl Standing {
    fn name(self) -> &'static str {
        ["kept", "open", "unknown", "lost"][self as usize]
    }
}

/// The whole conflict graph, with each fact's exact grade.
struct Survey<'a> {
    session: &'a Session,
    graph: ConflictGraph,
    fates: Vec<Standing>,
}

#[derive(Serialize)]
struct ConstraintSection {
    name: String,
    text: String,
    conflicts: u64,
    groups: Groups,
}

#[derive(Serialize)]
struct RuleLine {
    name: String,
    text: String,
    level: i32,
    fired: u64,
    decided: u64,
    dropped: u64,
}

#[derive(Serialize)]
struct CycleLine {
    fact: Fact,
    rule: String,
    level: i32,
    on_cycle: bool,
    /// Better, worse, rule and level.
    steps: Vec<(String, String, String, i32)>,
}

#[derive(Serialize)]
struct QuerySection {
    name: String,
    total: u64,
    grades: Vec<(&'static str, u64)>,
    columns: Vec<String>,
    rows: Vec<Vec<String>>,
}

#[derive(Serialize)]
struct Page<'a> {
    title: &'a str,
    repairs: String,
    summary: Summary,
    fates: Vec<(&'static str, usize)>,
    undecided: Groups,
    drawings: Vec<Drawing>,
    components: usize,
    rules: Vec<RuleLine>,
    cycles: Vec<CycleLine>,
    constraints: Vec<ConstraintSection>,
    broken_constraints: usize,
    queries: Vec<QuerySection>,
    all_queries: usize,
}

impl Survey<'_> {
    fn rows(&self, nodes: impl Iterator<Item = u32>) -> Result<Rows> {
        look_up(
            &self.session.database,
            self.session.built.theory.catalog(),
            nodes.map(|node| self.graph.fact(node)),
        )
    }

    fn undecided(&self) -> Result<Groups> {
        let conflicts = &self.graph.problem.conflicts;
        let live = (0..conflicts.len() as u32).filter(|&conflict| {
            nodes_of(&conflicts[conflict]).all(|node| self.fates[node as usize] != Standing::Lost)
        });
        self.groups(live, |node| self.fates[node as usize] != Standing::Kept, GROUPS)
    }

    fn constraints(&self) -> Result<Vec<ConstraintSection>> {
        let built = &self.session.built;
        let broken = built
            .conflicts
            .by_rule
            .iter()
            .sorted_by_key(|(_, (count, _))| std::cmp::Reverse(*count))
            .take(CONSTRAINTS);
        let section = |(&rule, &(conflicts, _)): (&usize, &(u64, _))| {
            let own = (0..)
                .zip(&self.graph.constraints)
                .filter(|(_, own)| **own as usize == rule)
                .map(|(conflict, _)| conflict);
            let constraint = &built.theory.constraints[rule];
            let text = shortened(&built.theory.written_constraint(constraint), 400);
            Ok(ConstraintSection {
                name: shortened(&constraint.name, 120),
                text,
                conflicts,
                groups: self.groups(own, |_| true, GROUPS)?,
            })
        };
        broken.map(section).collect()
    }
}

fn rules(session: &Session) -> Result<Vec<RuleLine>> {
    let built = &session.built;
    let mut decided = vec![0; built.fired.len()];
    for (rule, count) in session.database.records::<(usize, u64)>(&template!("report/decided"))? {
        decided[rule] = count;
    }
    let lines = built.theory.preferences.iter().enumerate().map(|(at, rule)| RuleLine {
        name: shortened(&rule.name, 120),
        text: shortened(&rule.span.text().split_whitespace().join(" "), 400),
        level: rule.level,
        fired: built.fired[at],
        decided: decided[at],
        dropped: built.priority.dropped_by_rule[at],
    });
    Ok(lines.sorted_by_key(|line| line.level).collect())
}

/// Some dropped preferences, each with its cycle.
fn cycles(session: &Session) -> Result<Vec<CycleLine>> {
    let mut pairs = Vec::new();
    session.database.integers(&template!("report/dropped", most = CYCLES), |pair| pairs.push(pair))?;
    let around = ConflictGraph::around(
        &session.database,
        pairs.iter().map(|pair| pair[0]),
        crate::base::options::Repairs::Subset,
    )?;
    let provenance = Provenance::about(
        &session.database,
        &session.built.theory,
        session.options.cycles,
        &around.batch.facts,
    )?;
    let dropped =
        pairs.into_iter().filter_map(|[better, worse]| provenance.dropped(better, worse)).collect_vec();
    let steps = || dropped.iter().flat_map(|dropped| dropped.cycle.iter().take(10));
    let rows = look_up(
        &session.database,
        session.built.theory.catalog(),
        steps().flat_map(|step| [step.better, step.worse]),
    )?;
    let text = |fact: &Fact| shortened(&rows[fact].text, 160);
    let lines = dropped.iter().map(|dropped| CycleLine {
        fact: dropped.preference.better,
        rule: dropped.preference.rule.clone(),
        level: dropped.preference.level,
        on_cycle: dropped.on_cycle,
        steps: dropped
            .cycle
            .iter()
            .take(10)
            .map(|step| (text(&step.better), text(&step.worse), step.rule.clone(), step.level))
            .collect(),
    });
    Ok(lines.collect())
}

fn query_section(session: &mut Session, name: &str) -> Result<QuerySection> {
    let graded = session.graded(name, Semantics::All)?;
    let (database, query, source) = (&session.database, session.built.theory.query(name)?, &graded.source);
    let counts: Vec<(String, u64)> =
        database.records(&format!("SELECT {HOLDS}, count(*) FROM {source} GROUP BY ALL"))?;
    let count = |grade: &str| counts.iter().find(|(holds, _)| holds == grade).map_or(0, |(_, count)| *count);
    let grades =
        Grade::NAMES.into_iter().rev().chain(["unknown"]).map(|grade| (grade, count(grade))).collect_vec();
    // Answers that are in doubt tell more than those that are settled.
    let order = ["at_least != 1, at_least != 2, at_least DESC".to_string()]
        .into_iter()
        .chain(crate::engines::sql::numbered("h", query.columns.len()))
        .join(", ");
    let rows = database.cells(&format!(
        "SELECT {}{HOLDS} FROM {source} ORDER BY {order} LIMIT {ANSWERS}",
        named_columns(query, &["holds"])
    ))?;
    let rows = rows
        .into_iter()
        .map(|row| row.into_iter().map(|cell| shortened(cell.as_deref().unwrap_or("NULL"), 120)).collect())
        .collect();
    let columns = query.columns.iter().map(|(name, _)| name.clone()).collect();
    graded.release(database)?;
    Ok(QuerySection {
        name: name.into(),
        total: grades.iter().map(|(_, count)| count).sum(),
        grades,
        columns,
        rows,
    })
}

/// The page, and whether anything on it is unknown.
pub fn render(session: &mut Session, title: &str) -> Result<(String, bool)> {
    let names = session.queries().into_iter().map(String::from).collect_vec();
    let queries: Vec<_> =
        names.iter().take(QUERIES).map(|name| query_section(session, name)).try_collect()?;
    session.settle()?;
    let page = Progress::new(session.options.progress, 1).during("writing the report", || {
        let graph = ConflictGraph::load(
            &session.database,
            all_disputed(&session.database)?,
            session.options.repairs,
        )?;
        let standing = |holds: &str| match holds {
            "iar" => Standing::Kept,
            "brave" => Standing::Open,
            "none" => Standing::Lost,
            _ => Standing::Unknown,
        };
        let fates = session
            .settled()
            .0
            .grade_facts(&graph.batch.facts, Semantics::All)?
            .into_iter()
            .map(|bounds| standing(bounds.name()))
            .collect_vec();
        let counts = [Standing::Kept, Standing::Open, Standing::Lost, Standing::Unknown]
            .map(|fate| (fate.name(), fates.iter().filter(|own| **own == fate).count()));
        let survey = Survey { session, graph, fates };
        let cycles = cycles(session)?;
        let (drawings, components) =
            survey.drawings(&cycles.iter().map(|cycle| cycle.fact).collect_vec(), DRAWINGS)?;
        Ok::<_, Error>(Page {
            title,
            repairs: name_of(session.options.repairs),
            summary: Summary::of(session)?,
            fates: counts.into(),
            undecided: survey.undecided()?,
            drawings,
            components,
            rules: rules(session)?,
            cycles,
            constraints: survey.constraints()?,
            broken_constraints: session.built.conflicts.by_rule.len(),
            queries,
            all_queries: names.len(),
        })
    })?;
    let has_unknowns = page.fates[3].1 > 0 || page.queries.iter().any(|query| query.grades[4].1 > 0);
    let mut templates = minijinja::Environment::new();
    templates.add_filter("grouped", |number: u64| grouped(number));
    templates.add_filter("counted", |number: u64, noun: &str| counted(number, noun));
    // A template whose name ends in `.html` escapes every value.
    templates.add_template("page.html", include_str!("page.html")).context("the report's template")?;
    templates.add_template("page.css", include_str!("page.css")).context("the report's style")?;
    let html = templates
        .get_template("page.html")
        .and_then(|template| template.render(Serde(&page)))
        .context("the report")?;
    Ok((html, has_unknowns))
}
