//! Shard keys. If every constraint equates some term of its rows, rows with different values share no conflict,
//! and a repair is any choice of one repair from each shard.
//!
//! | Part | Job |
//! |---|---|
//! | `bodies`, `equalities`, `ties` | what each statement demands of the shards |
//! | `keys`, `queries` | a key that meets it all, and where a query's matches then lie |

mod bodies;
mod equalities;
mod keys;
mod queries;
mod ties;

use itertools::Itertools;

use self::bodies::{Join, MOST_JOINS, joins_of};
pub use self::keys::Group;
pub use self::queries::Joined;
use self::ties::{Tie, Ties};
use super::conjunctions::{Atom, Condition, Conjunction, Function, Named, Term};
use super::constraint::Constraint;
use super::preference::{Body, IdForm, Item};
use super::theory::Theory;
use crate::base::{Error, Result, Span};
use crate::load::{Catalog, RelationId, Role};
use crate::syntax::rules::written_name;

/// How each refusal starts.
pub const NO_KEY: &str = "there is no shard key, since ";

pub struct Sharding<'a> {
    theory: &'a Theory,
    /// The relations of facts that are loaded, and not made by a merge.
    pub relations: Vec<RelationId>,
    ties: Vec<Named<Tie>>,
    pub groups: Vec<Group>,
    /// Those whose rows a preference rule compares by their order.
    pub ordered: Vec<Named<RelationId>>,
}

/// `cause` continues a sentence about the statement.
fn refusal(statement: &str, span: &Span, cause: &str) -> Error {
    span.error(format!("{NO_KEY}{statement} {cause}"))
}

/// The ids that a body reads, in its negations too.
fn ids_in(body: &Body) -> Vec<(RelationId, IdForm)> {
    let own = body.items.iter().flat_map(|item| match item {
        Item::Id { relations, form, .. } => relations.iter().map(|&relation| (relation, *form)).collect(),
        _ => Vec::new(),
    });
    own.chain(body.negations.iter().flat_map(ids_in)).collect()
}

impl<'a> Sharding<'a> {
    pub fn of(theory: &'a Theory) -> Result<Self> {
        let catalog = theory.catalog();
        if catalog.open {
            return Err(Error::new(format!("{NO_KEY}only the triples say which relations there are")));
        }
        let relations = catalog.with_role(Role::Facts).map(|(id, _)| catalog.home_of(id)).unique().collect();
        let mut sharding =
            Self { theory, relations, ties: Vec::new(), groups: Vec::new(), ordered: Vec::new() };
        sharding.add_constraints()?;
        sharding.add_preferences()?;
        sharding.groups = sharding.groups_with(sharding.ties.len(), &[]).ok_or_else(|| sharding.blame())?;
        Ok(sharding)
    }

    fn add(
        &mut self,
        statement: &str,
        span: &Span,
        fill: impl FnOnce(&mut Ties) -> Result<()>,
    ) -> Result<()> {
        let mut ties = Ties::new(self.theory);
        fill(&mut ties).map_err(|error| refusal(statement, span, error.message()))?;
        let named = |item| Named { name: statement.into(), span: span.clone(), item };
        self.ties.extend(ties.found.into_iter().filter(|tie| !tie.others.is_empty()).map(named));
        Ok(())
    }

    fn add_constraints(&mut self) -> Result<()> {
        let (theory, mut budget) = (self.theory, MOST_JOINS);
        for (at, rule) in theory.constraints.iter().enumerate() {
            let branches = theory.rewritten_constraint(at)?;
            self.add(&format!("constraint `{}`", rule.name), &rule.span, |ties| {
                let conditions = branches.iter().flat_map(|branch| &branch.query.conditions);
                if conditions.flat_map(Condition::terms).any(Term::reads_an_id) {
                    return Err(Error::new("reads the ids of its facts"));
                }
                for join in joins_of(theory.catalog(), &branches, &mut budget)? {
                    ties.add_atoms(&join);
                    ties.add_negations(&join)?;
                }
                let Constraint::Tombstone(relation, conditions) = &rule.item else { return Ok(()) };
                let atoms = vec![Atom::general(*relation, theory.schema.columns[*relation].len())];
                let body = Conjunction { head: Vec::new(), atoms, conditions: conditions.clone() };
                ties.add_negations(&Join { body, same: Vec::new() })
            })?;
        }
        Ok(())
    }

    fn add_preferences(&mut self) -> Result<()> {
        let catalog = self.theory.catalog();
        for rule in &self.theory.preferences {
            let statement = format!("preference rule `{}`", rule.name);
            self.add(&statement, &rule.span, |ties| ties.add_preference(&rule.body, rule.width))?;
            for (id, form) in ids_in(&rule.body) {
                let (relation, item) = (&catalog.relations[id], catalog.home_of(id));
                match form {
                    _ if relation.role != Role::Facts => {}
                    IdForm::Text if relation.id.is_none() => {
                        let cause = format!(
                            "reads the ids of `{}`, which count its rows from the first",
                            relation.name
                        );
                        return Err(refusal(&statement, &rule.span, &cause).help("name a column as its `id`"));
                    }
                    IdForm::Ordered if relation.id.is_some() => {}
                    IdForm::Ordered | IdForm::Position => {
                        self.ordered.push(Named { name: rule.name.clone(), span: rule.span.clone(), item })
                    }
                    IdForm::Text | IdForm::Integer => {}
                }
            }
        }
        Ok(())
    }

    /// Under the first `count` of the program's ties, and some more.
    fn groups_with(&self, count: usize, more: &[Tie]) -> Option<Vec<Group>> {
        let ties = self.ties[..count].iter().map(|tie| &tie.item).chain(more).collect_vec();
        keys::groups(self.theory.catalog(), &self.relations, &ties)
    }

    /// Names the first statement that leaves no key.
    fn blame(&self) -> Error {
        let counts = (1..self.ties.len()).collect_vec();
        let at = counts.partition_point(|&count| self.groups_with(count, &[]).is_some());
        let tie = &self.ties[at];
        let cause = if self.groups_with(0, std::slice::from_ref(&tie.item)).is_none() {
            "reads rows together that need not agree on any column or expression".into()
        } else {
            let mut groups = self.groups_with(at, &[]).unwrap_or_default();
            groups.retain(|group| {
                !group.key.is_empty() && tie.members().any(|own| group.relations.contains(&own.home))
            });
            let keys = groups.iter().map(|group| written_key(self.theory.catalog(), group)).join(" and ");
            format!("reads rows together that need not agree on {keys}, which earlier statements need")
        };
        refusal(&tie.name, &tie.span, &cause)
            .help("rows that a statement reads together must share a value; a small table that is never wrong can be `meta`")
    }
}

fn written_term(catalog: &Catalog, relation: RelationId, term: &Term) -> String {
    match term {
        Term::Variable(at) => written_name(&catalog.relations[relation].columns[*at as usize].name),
        Term::Value(value) => value.to_string(),
        Term::Computed(computed) => {
            let Function::Scalar(operation) = &computed.function else { unreachable!("a key reads one row") };
            operation.written(
                &computed.arguments.iter().map(|(own, _)| written_term(catalog, relation, own)).collect_vec(),
            )
        }
    }
}

/// Such as `line(order) = order(id)`.
pub fn written_key(catalog: &Catalog, group: &Group) -> String {
    let written = |relation: &RelationId| {
        let terms =
            group.key.iter().map(|part| written_term(catalog, *relation, &part.terms[relation])).join(", ");
        format!("{}({terms})", written_name(&catalog.relations[*relation].name))
    };
    group.relations.iter().map(written).join(" = ")
}
