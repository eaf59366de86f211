//! `--plan`: what a run would do, from the schemas alone. Where the rows decide, a step has a second method.

use std::fmt;
use std::ops::Range;

use itertools::Itertools;
use serde::Serialize;

use super::first_score::LowerRows;
use super::grouping::{ComparedRule, Grouping, ScoreRule};
use super::methods::Method;
use super::needs::Needs;
use super::{Plan, loading, resolve};
use crate::base::{Cycles, Error, FEW_REPAIRS, Options, Result, counted, grouped, listed, visible};
use crate::engines::Database;
use crate::load::{Demand, Loader, Loading, Relation, RelationId, Role, WORTH_A_VIEW};
use crate::logic::dialects::translate;
use crate::logic::{Named, Query, Theory, Translation};
use crate::syntax::Program;

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
struct Choice {
    method: String,
    because: String,
    otherwise: Option<String>,
}

impl Choice {
    fn new(method: impl Into<String>, because: impl Into<String>) -> Self {
        Self { method: method.into(), because: because.into(), otherwise: None }
    }

    fn or_else(self, otherwise: impl Into<Option<String>>) -> Self {
        Self { otherwise: otherwise.into(), ..self }
    }
}

#[derive(Serialize)]
struct Step {
    name: String,
    #[serde(flatten)]
    choice: Choice,
}

fn steps(name: &str, choices: impl IntoIterator<Item = Choice>) -> impl Iterator<Item = Step> {
    choices.into_iter().map(|choice| Step { name: name.into(), choice })
}

#[derive(Default, Serialize)]
pub struct Description {
    relations: Vec<Step>,
    constraints: Vec<Step>,
    groups: Vec<Step>,
    preferences: Vec<Step>,
    queries: Vec<Step>,
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { relations, constraints, groups, preferences, queries } = self;
        let titles = ["relations", "constraints", "groups", "preferences", "queries"];
        for (title, steps) in titles.into_iter().zip([relations, constraints, groups, preferences, queries]) {
            if !steps.is_empty() {
                writeln!(f, "{title}")?;
            }
            // An ontology has thousands of constraints, and few methods.
            for choice in steps.iter().map(|step| &step.choice).unique() {
                let names = steps.iter().filter(|step| step.choice == *choice).map(|step| &step.name);
                let line = format!("{}: {}, because {}", listed(names, 6), choice.method, choice.because);
                writeln!(f, "  {}", visible(&line))?;
                choice.otherwise.iter().try_for_each(|otherwise| writeln!(f, "    else {otherwise}"))?;
            }
        }
        Ok(())
    }
}

fn reading(relation: &Relation, loading: &Loading, demand: Option<&Demand>) -> Choice {
    let mut columns = relation.columns.iter().map(|column| &column.name).enumerate().collect_vec();
    if let Some(demand) = demand.filter(|_| relation.role == Role::Facts) {
        columns.retain(|(at, name)| demand.reads(&relation.name, *at, name));
    }
    let columns = match relation.columns.len() {
        all if all == columns.len() => "all columns".into(),
        all => format!("{} of {}", columns.len(), counted(all, "column")),
    };
    if relation.in_place {
        let few = format!("copied, if it has under {} rows", grouped(WORTH_A_VIEW));
        Choice::new(format!("{columns} read in place"), "each stage needs only some of them").or_else(few)
    } else {
        Choice::new(format!("{columns} copied"), loading.why)
    }
}

/// One choice for each method that some branch of the constraint's rewriting takes.
fn finding(theory: &Theory, plan: &Plan, rule: usize) -> Vec<Choice> {
    let mut choices = Vec::new();
    for own in plan.dependencies.iter().filter(|own| own.has_rule(rule)) {
        let entangled = "listed pairs, where a fact breaks another kind of constraint too";
        let is_order = own.orders.iter().any(|order| order.rule == rule);
        let shape =
            if is_order { "it orders two rows of one table" } else { "it is a dependency on one table" };
        choices.push(match own.relation {
            Some(_) => {
                Choice::new("groups", shape).or_else((!plan.listed.is_empty()).then(|| entangled.into()))
            }
            None => Choice::new("listed pairs", "its rows are not the facts of one table"),
        });
    }
    for own in plan.listed.iter().filter(|own| own.rule == rule) {
        choices.push(match own.method {
            Method::Sweep(_) => Choice::new("a sort and a sweep", "its two atoms order their values")
                .or_else("a join, if only DuckDB can compare their type".to_string()),
            Method::Disjointness(_) => {
                Choice::new("one join for all such", "its two atoms only share variables")
            }
            Method::Join if own.branch.slots.len() == 1 => Choice::new("a scan", "it is about one row"),
            Method::Join => Choice::new("a join", "it has no shape with a faster method"),
        });
    }
    if theory.constraints[rule].prunes().is_some() {
        choices.push(Choice::new("a pass after the repairs", "it leaves out rows that a repair has kept"));
    } else if choices.is_empty() {
        choices.push(Choice::new("nothing", "no rows can break it"));
    }
    choices
}

fn grouping(theory: &Theory, plan: &Plan, relation: RelationId) -> Choice {
    let Some(own) = plan.grouped.iter().find(|own| own.grouping.relation == relation) else {
        return Choice::new("not read", "no query that is asked depends on it");
    };
    let all = "all rows of the keys that repeat";
    let score = match &own.first_score {
        Ok(score) => score,
        Err(why) => return Choice::new(all, *why),
    };
    let best = format!("the best rows of each key by `{}`", theory.preferences[score.rule].name);
    let (because, exception) = match score.lower_rows {
        LowerRows::AddNoValue => ("only the merged value is seen", ""),
        LowerRows::Lose => ("all others lose to them", " or a fact breaks another kind of constraint"),
    };
    Choice::new(best, because).or_else(format!("{all}, if most do not{exception}"))
}

/// A second method with those of its causes that may hold, if any may.
fn taken_where(method: &str, causes: &[(bool, &str)]) -> Option<String> {
    let causes = causes.iter().filter(|(may_hold, _)| *may_hold).map(|(_, text)| text).join(", or ");
    (!causes.is_empty()).then(|| format!("{method}, where {causes}"))
}

/// What in the rows of a component can keep this score from ranking them.
fn exceptions(grouping: &Grouping, score: &ScoreRule, options: &Options) -> Option<String> {
    let may_contradict = |other: &ScoreRule| {
        other.rule != score.rule && (other.level == score.level || options.cycles != Cycles::Grounded)
    };
    let exceptions = [
        (!score.nulls_last, "a score is missing"),
        (!score.guards.is_empty(), "the rule compares only some facts"),
        (grouping.scores.iter().any(may_contradict), "another rule contradicts it"),
        (!grouping.others.is_empty(), "a rule with no score fires"),
        (!grouping.dependencies.orders.is_empty(), "rows are out of order"),
    ];
    let matrices = taken_where("bit matrices", &exceptions);
    let listing =
        listing(grouping, score.rule).filter(|_| matrices.is_some() || is_looked_up(grouping, score.rule));
    matrices.into_iter().chain(listing).reduce(|one, other| format!("{one}; {other}"))
}

fn is_looked_up(grouping: &Grouping, rule: usize) -> bool {
    let mut columns = grouping.compared.iter().filter(|own| own.rule == rule).flat_map(ComparedRule::columns);
    columns.any(|column| column >= grouping.dependencies.columns.len())
}

/// What in the program can keep a component with no ranking from having a matrix.
fn listing(grouping: &Grouping, rule: usize) -> Option<String> {
    let exceptions = [
        (is_looked_up(grouping, rule), "a fact has several values"),
        (grouping.dependencies.keys.len() > 1, "several keys tie rows together"),
        (!grouping.dependencies.orders.is_empty(), "a large group has few conflicts"),
        (grouping.uncompared().next().is_some(), "a rule fires that does more than compare values"),
    ];
    taken_where("pairs of twins", &exceptions)
}

/// For the rules of one statement.
fn preferring(plan: &Plan, rules: Range<usize>, options: &Options) -> Vec<Choice> {
    let mut choices = Vec::new();
    for grouping in plan.grouped.iter().map(|own| &own.grouping) {
        for score in grouping.scores.iter().filter(|score| rules.contains(&score.rule)) {
            choices.push(match grouping.dependencies.checks.is_empty() {
                true => Choice::new("bit matrices", "the constraints order the rows")
                    .or_else(listing(grouping, score.rule)),
                false => Choice::new("ranks", "it compares one score of each fact")
                    .or_else(exceptions(grouping, score, options)),
            });
        }
        for other in grouping.others.iter().filter(|other| rules.contains(&other.rule)) {
            choices.push(match grouping.uncompared().any(|own| own.rule == other.rule) {
                true => Choice::new(
                    "pairs of twins",
                    "it does more than compare values of one fact with those of the other",
                ),
                false => {
                    Choice::new("bit matrices", "it compares values of one fact with those of the other")
                        .or_else(listing(grouping, other.rule))
                }
            });
        }
    }
    if !plan.listed.is_empty() || plan.dependencies.iter().any(|own| own.relation.is_none()) {
        choices.push(Choice::new("a join with the listed conflicts", "no ranking stands for those"));
    } else if choices.is_empty() {
        choices.push(Choice::new("nothing", "it is about no facts whose conflicts are read"));
    }
    choices
}

fn grading(theory: &Theory, query: &Named<Query>) -> Result<Choice> {
    let branches = theory.rewritten_query(query)?;
    let matches = match (branches.len(), branches.iter().map(|branch| branch.slots.len()).max().unwrap_or(0))
    {
        (1, 1) => "a scan".into(),
        (1, atoms) => format!("a join of {atoms} atoms"),
        (count, atoms) => format!("a union of {count} joins of up to {}", counted(atoms, "atom")),
    };
    let (found, search) = match query.aggregates.is_empty() {
        true => ("graded", "a search among the repairs, for answers that rest on open facts"),
        false => ("added up", "a search for the ends of a range, in groups with open facts"),
    };
    Ok(Choice::new(format!("{matches}, {found} in SQL"), "settled facts decide most")
        .or_else(search.to_string()))
}

/// The schemas show that a subquery sees no dispute only where no constraint is about its tables.
fn answering(
    database: &Database,
    theory: &mut Theory,
    query: &Named<Query>,
    options: &Options,
) -> Result<Choice> {
    let Some(select) = &query.select else { return grading(theory, query) };
    let is_settled = |theory: &Theory, tables: &[usize]| {
        Ok(!theory.may_vary(tables.iter().map(|&at| &select.tables[at].rows))?)
    };
    let has_unnamed = theory.unnamed_in(select).is_some();
    let translation =
        translate(database, theory, (query, select), if has_unnamed { None } else { Some(&is_settled) });
    let each = |most: usize| {
        format!("its own text on each of up to {} combinations of the disputes that it sees", grouped(most))
    };
    let otherwise = match translation {
        Ok(translation) if has_unnamed => return grading(theory, &translation.block.query),
        Err(cause) if has_unnamed => return Err(cause),
        Ok(Translation { steps, block }) => {
            let steps = if steps.is_empty() {
                String::new()
            } else {
                format!(", after {}", counted(steps.len(), "step"))
            };
            let translated = grading(theory, &block.query)?.method;
            format!("{}, and beyond that {translated}{steps}", each(FEW_REPAIRS.min(options.max_repairs)))
        }
        Err(cause) => format!("{}; beyond that {}", each(options.max_repairs), cause.message()),
    };
    let once = "its own text, once";
    Ok(match is_settled(theory, &(0..select.tables.len()).collect_vec())? {
        true => Choice::new(once, "no constraint is about its tables"),
        false => Choice::new(once, "it mostly sees no open dispute").or_else(otherwise),
    })
}

pub fn describe(program: &Program, needs: &Needs, options: &Options) -> Result<Description> {
    let program = &*program.fetched(options)?;
    let (database, loading) = (Database::in_memory(options)?, loading(program, needs, options));
    let catalog = Loader::new(&database, program, &loading).read_types()?;
    let (mut resolved, refused) = resolve(&database, program, catalog, needs, options)?;
    Error::together(refused.into_iter().map(|(_, error)| error))?;
    let theory = &resolved;
    let (plan, catalog) = (Plan::new(theory, needs, options)?, theory.catalog());

    let mut all = Description::default();
    let demand = loading.only_for.as_ref().map(|queries| Demand::of(program, queries, &program.vocabulary));
    for (id, relation) in catalog.with_role(Role::Facts).chain(catalog.with_role(Role::Meta)) {
        let choice = match catalog.home_of(id) {
            home if home == id => reading(relation, &loading, demand.as_ref()),
            home => {
                Choice::new(format!("a view of `{}`", catalog.relations[home].name), "it is a merged field")
            }
        };
        all.relations.extend(steps(&relation.name, [choice]));
    }
    for (rule, constraint) in theory.constraints.iter().enumerate() {
        all.constraints.extend(steps(&constraint.name, finding(theory, &plan, rule)));
    }
    for own in &theory.warned {
        all.constraints.extend(steps(
            &own.name,
            [Choice::new("a count of its rows, before the others", "it only warns")],
        ));
    }
    for relation in plan.dependencies.iter().filter_map(|own| own.relation) {
        all.groups.extend(steps(&catalog.relations[relation].name, [grouping(theory, &plan, relation)]));
    }
    for rules in theory.preference_statements() {
        all.preferences
            .extend(steps(&theory.preferences[rules.start].name, preferring(&plan, rules, options)));
    }
    for name in needs.queries.iter().unique() {
        let query = resolved.query(name)?.clone();
        all.queries.extend(steps(name, [answering(&database, &mut resolved, &query, options)?]));
    }
    // One statement may be several constraints or rules, and those may have several branches.
    for steps in [&mut all.constraints, &mut all.preferences] {
        *steps = steps.drain(..).unique_by(|step| (step.name.clone(), step.choice.clone())).collect();
    }
    Ok(all)
}
