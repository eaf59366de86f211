//! Decides, once, which work a run may skip and which method each part takes. The stages only carry that out.
//!
//! It takes two steps, since the types of a text file come from all its values: [`loading`], and then [`Plan::new`].
//!
//! | Part | Job |
//! |---|---|
//! | `needs` | what the caller will ask |
//! | `methods`, `grouping`, `first_score` | how violations are listed, what groups read, and which rows they may skip |
//! | `describe` | `--plan` |

mod describe;
mod first_score;
mod grouping;
mod methods;
mod needs;

use std::sync::Arc;

use itertools::Itertools;

pub use self::describe::describe;
pub use self::first_score::{FirstScore, LowerRows};
use self::first_score::{NoShortcut, first_score, is_hidden};
pub use self::grouping::{ComparedRule, Grouping, ScoreRule};
pub use self::methods::{Listed, Method, SharedKey};
use self::needs::Facts;
pub use self::needs::{Needs, Pairs};
use crate::base::{Cycles, Error, Mistakes, Options, Result, Route};
use crate::engines::Database;
use crate::load::{Catalog, Home, Loading};
use crate::logic::compile::{Constraints, Dependencies};
use crate::logic::dialects::as_stated;
use crate::logic::{Named, Query, Theory};
use crate::syntax::Program;
use crate::syntax::tree::StatementKind;

pub fn loading(program: &Program, needs: &Needs, options: &Options) -> Loading {
    let has_rules = program.statements.iter().any(|own| matches!(own.kind, StatementKind::Rule { .. }));
    let (viewed, why): (&[Home], _) = if options.db.is_some() {
        (&[], "the --db file keeps it")
    } else if has_rules {
        (&[], "through rules, a table is read once for every atom that it can match")
    } else if needs.facts == Facts::Browsed {
        (&[Home::Memory], "its files may change while the session lasts")
    } else {
        (&[Home::Memory, Home::Files], "its rows must be parsed or converted")
    };
    // Which columns a query in another language names is known only once they are loaded.
    let is_pruned = needs.facts == Facts::Unseen && options.db.is_none() && needs.foreign.is_empty();
    Loading { only_for: is_pruned.then(|| needs.queries.clone()), viewed, why }
}

/// The queries in other languages that could not be taken, each by its name.
pub type Refused = Vec<(String, Error)>;

/// Checks the program, and the queries in other languages, against the data's schema. It fails if no query is left to ask.
pub fn resolve(
    database: &Database,
    program: &Program,
    catalog: Catalog,
    needs: &Needs,
    options: &Options,
) -> Result<(Theory, Refused)> {
    let mut mistakes = Mistakes::default();
    let mut theory = Theory::resolve(database, program, catalog, options, &mut mistakes);
    mistakes.finish()?;
    theory.preferences.retain(|rule| needs.stop.is_none_or(|stop| rule.level < stop));
    let mut refused = Refused::new();
    for query in &needs.foreign {
        if let Err(error) = query.add_to(database, &mut theory) {
            refused.push((query.name.clone(), error));
            continue;
        }
        // The file shows the causes of a query's answers, if it has branches.
        let bound = theory.query(&query.name)?.clone();
        if options.db.is_some()
            && let Ok(stated) = as_stated(database, &mut theory, &bound)
        {
            let Query { columns, branches, .. } = stated.item;
            theory.set_query(Named { item: Query { columns, branches, ..bound.item }, ..stated });
        }
    }
    if refused.len() >= needs.queries.len() {
        Error::together(refused.drain(..).map(|(_, error)| error))?;
    }
    Ok((theory, refused))
}

/// When the ranked components are settled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Settling {
    /// When something first asks for a grade.
    OnDemand,
    /// As soon as they are read. They may be read again for something else.
    Early,
    /// As soon as they are read, and then they are let go. Only the relations behind the queries are read at all.
    Once,
}

impl Settling {
    fn of(needs: &Needs, options: &Options) -> Self {
        // `--cycles up` must see all components before it can settle any, and a file keeps no statuses.
        if needs.queries.is_empty() || options.cycles == Cycles::Up || options.db.is_some() {
            Self::OnDemand
        } else if needs.facts == Facts::Unseen {
            Self::Once
        } else {
            Self::Early
        }
    }
}

pub struct GroupedRelation {
    pub grouping: Arc<Grouping>,
    /// If there is one, only the best rows of each key are read until something needs the others.
    pub first_score: Result<FirstScore, NoShortcut>,
}

pub struct Plan {
    /// Those on the facts of one relation stay in groups. The others have their pairs listed.
    pub dependencies: Vec<Dependencies>,
    /// All other constraints.
    pub listed: Vec<Listed>,
    /// The relations of which no consistent data can have a fact.
    pub unsatisfiable: Vec<String>,
    /// The relations whose groups are read.
    pub grouped: Vec<GroupedRelation>,
    /// The fastest route that a component may take. Its rows decide whether it can.
    pub route: Route,
    pub pairs: Pairs,
    pub settling: Settling,
}

impl Plan {
    pub fn new(theory: &Theory, needs: &Needs, options: &Options) -> Result<Self> {
        let Constraints { dependencies, others, unsatisfiable } = Constraints::of(theory)?;
        let listed = others.into_iter().map(|(rule, branch)| Listed::new(theory, rule, branch)).collect();
        let route = if needs.pairs == Pairs::Unranked { options.switches.route } else { Route::Pairs };
        let settling = Settling::of(needs, options);
        let asked = theory.queries.iter().filter(|query| needs.queries.contains(&query.name)).collect_vec();
        let behind_queries = theory.relations_behind(asked.iter().flat_map(|query| query.bodies()));
        let mut grouped = Vec::new();
        for own in &dependencies {
            let Some(relation) = own.relation else { continue };
            if settling == Settling::Once && !behind_queries.contains(&relation) {
                continue;
            }
            let grouping = Arc::new(Grouping::new(theory, relation, own));
            let is_hidden = is_hidden(theory, needs, &asked, relation)?;
            let first_score = first_score(theory, &grouping, is_hidden, (settling, route), options);
            grouped.push(GroupedRelation { grouping, first_score });
        }
        Ok(Self { dependencies, listed, unsatisfiable, grouped, route, pairs: needs.pairs, settling })
    }

    /// The relations whose lower rows need not be read, for this reason.
    pub fn first_scores(&self, reason: LowerRows) -> impl Iterator<Item = (&Grouping, &FirstScore)> {
        let scored =
            self.grouped.iter().filter_map(|own| Some((&*own.grouping, own.first_score.as_ref().ok()?)));
        scored.filter(move |(_, score)| score.lower_rows == reason)
    }
}
