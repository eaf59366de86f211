//! One self-contained page about the conflicts and what settled them. Every list is bounded, and says so.
//!
//! | Part | Job |
//! |---|---|
//! | `clusters`, `groups`, `drawing` | conflicts that hang together, as lists and pictures |
//! | `dropped`, `sources`, `changes`, `outcomes`, `queries` | the other sections of `page.html` |

mod changes;
mod clusters;
mod drawing;
mod dropped;
mod groups;
mod outcomes;
mod queries;
mod sources;

use itertools::Itertools;
use minijinja::value::Serde;
use serde::Serialize;

use self::changes::Changes;
use self::clusters::Scope;
use self::drawing::Drawing;
use self::dropped::{CycleLine, cycles};
use self::groups::Groups;
use self::outcomes::Outcomes;
use self::queries::QuerySection;
use self::sources::Sources;
use super::build::Summary;
use crate::base::{Context, Error, Progress, Result, Semantics, counted, grouped, name_of, shortened};
use crate::engines::sql::template;
use crate::load::Fact;
use crate::reason::counts::Counts;
use crate::reason::disputes::Disputes;
use crate::reason::priority::count_by_rule;
use crate::reason::repairs::Status;
use crate::session::Session;

const CONSTRAINTS: usize = 15;
const GROUPS: usize = 8;
const DRAWINGS: usize = 8;
const QUERIES: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Tag {
    Kept,
    Open,
    Unknown,
    Lost,
}

impl Tag {
    fn name(self) -> &'static str {
        ["kept", "open", "unknown", "lost"][self as usize]
    }
}

/// All the conflicts, with each fact's exact grade.
struct Survey<'a> {
    session: &'a Session,
    disputes: Disputes,
    /// By fact.
    tags: Vec<Tag>,
}

#[derive(Serialize)]
struct ConstraintSection {
    name: String,
    text: String,
    conflicts: u64,
    rows: u64,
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
struct Page<'a> {
    title: &'a str,
    repairs: String,
    summary: Summary,
    statuses: Vec<(&'static str, usize)>,
    undecided: Groups,
    drawings: Vec<Drawing>,
    components: usize,
    rules: Vec<RuleLine>,
    cycles: Vec<CycleLine>,
    constraints: Vec<ConstraintSection>,
    broken_constraints: usize,
    sources: Vec<Sources>,
    changes: Changes,
    outcomes: Outcomes,
    queries: Vec<QuerySection>,
    all_queries: usize,
}

impl Survey<'_> {
    fn tag(&self, fact: Fact) -> Tag {
        self.tags[fact as usize]
    }

    fn constraints(&self, counts: &Counts) -> Result<Vec<ConstraintSection>> {
        let built = &self.session.built;
        let conflicts = |rule: &usize| counts.by_rule.get(rule).map_or(0, |(count, _)| *count);
        let broken = counts.rows.iter().filter(|(_, rows)| **rows > 0);
        let broken = broken.sorted_by_key(|(rule, _)| std::cmp::Reverse(conflicts(rule))).take(CONSTRAINTS);
        let section = |(&rule, &rows): (&usize, &u64)| {
            let constraint = &built.theory.constraints[rule];
            let text = shortened(&built.theory.written_constraint(constraint), 400);
            Ok(ConstraintSection {
                name: shortened(&constraint.name, 120),
                text,
                conflicts: conflicts(&rule),
                rows,
                groups: self.groups(Scope::Constraint(rule), GROUPS)?,
            })
        };
        broken.map(section).collect()
    }
}

/// By fact.
fn tags(session: &Session) -> Result<Vec<Tag>> {
    let (engine, mut open) = (session.engine(), Vec::new());
    let mut tags = vec![Tag::Kept; session.catalog().facts() as usize + 1];
    for (fact, status) in engine.doubtful() {
        tags[fact as usize] = Tag::Lost;
        open.extend((status == Status::Open).then_some(fact));
    }
    for (&fact, bounds) in open.iter().zip(engine.grade_facts(&open, Semantics::All)?) {
        tags[fact as usize] = match bounds.name() {
            "iar" => Tag::Kept,
            "brave" => Tag::Open,
            "none" => Tag::Lost,
            _ => Tag::Unknown,
        };
    }
    Ok(tags)
}

fn rules(session: &Session, counts: &Counts) -> Result<Vec<RuleLine>> {
    let built = &session.built;
    let decided = count_by_rule(&session.database, built.fired.len(), &template!("priority/decided"))?;
    let lines = built.theory.preference_statements().map(|rules| {
        let (rule, own) = (&built.theory.preferences[rules.start], &counts.preferences[rules.clone()]);
        RuleLine {
            name: shortened(&rule.name, 120),
            text: shortened(&rule.span.text().split_whitespace().join(" "), 400),
            level: rule.level,
            fired: own.iter().map(|own| own.fired).sum(),
            decided: rules.map(|at| decided[at] + counts.preferences[at].decided).sum(),
            dropped: own.iter().map(|own| own.dropped).sum(),
        }
    });
    Ok(lines.sorted_by_key(|line| line.level).collect())
}

/// The page, and whether anything on it is unknown.
pub fn render(session: &mut Session, title: &str) -> Result<(String, bool)> {
    let names = session.queries().into_iter().map(String::from).collect_vec();
    let queries: Vec<_> =
        names.iter().take(QUERIES).map(|name| QuerySection::of(session, name)).try_collect()?;
    session.settle()?;
    let page =
        Progress::new(session.options.context.shows_progress, 1).during("writing the report", || {
            let changes = Changes::of(session)?;
            let (counts, tags) = (session.counts()?, tags(session)?);
            let [open, lost, unknown] = [Tag::Open, Tag::Lost, Tag::Unknown]
                .map(|status| (status.name(), tags.iter().filter(|own| **own == status).count()));
            let kept = (Tag::Kept.name(), counts.facts_in_conflict as usize - open.1 - lost.1 - unknown.1);
            let survey = Survey { session, disputes: session.disputes(session.options.repairs, None)?, tags };
            let cycles = cycles(session)?;
            let (drawings, components) =
                survey.drawings(&cycles.iter().map(|cycle| cycle.fact).collect_vec(), DRAWINGS)?;
            Ok::<_, Error>(Page {
                title,
                repairs: name_of(session.options.repairs),
                summary: Summary::of(session)?,
                statuses: vec![kept, open, lost, unknown],
                undecided: survey.groups(Scope::Undecided, GROUPS)?,
                drawings,
                components,
                rules: rules(session, &counts)?,
                cycles,
                constraints: survey.constraints(&counts)?,
                broken_constraints: counts.rows.values().filter(|rows| **rows > 0).count(),
                sources: session
                    .theory()
                    .polls()
                    .into_iter()
                    .map(|poll| Sources::of(session, poll))
                    .try_collect()?,
                changes,
                outcomes: Outcomes::of(session)?,
                queries,
                all_queries: names.len(),
            })
        })?;
    let has_unknowns = page.statuses[3].1 > 0 || page.queries.iter().any(|query| query.has_unknowns);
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
