//! A program checked against its data's schema: names resolved, types agreed, shorthands spelt out.
//!
//! | Part | Job |
//! |---|---|
//! | `schema`, `scope` | the relations, and the variables of a body |
//! | `comparisons`, `expressions` | the parts of a body |
//! | `statements`, `constraints`, `preferences`, `queries`, `golden` | each kind of statement |
//! | `validity`, `print` | checks of the whole, and its text |

mod comparisons;
mod constraints;
mod expressions;
mod golden;
mod preferences;
pub mod print;
mod queries;
mod schema;
mod scope;
mod statements;
mod validity;

use std::collections::HashSet;
use std::ops::Range;

use itertools::Itertools;

pub use self::schema::Schema;
use self::scope::{Context, Scope};
pub use self::validity::relations_in;
use super::conjunctions::{Atom, Conjunction, Named, Rule, Term};
use super::constraint::{Constraint, Dependency, DependencyKind, Warned};
use super::preference::{Poll, Preference};
use super::query::Query;
use super::rewriting::{Branch, Rewriter, unsatisfiable};
use crate::base::{Error, Mistakes, Options, Result, did_you_mean, listed};
use crate::engines::Database;
use crate::load::{Catalog, Column, RelationId};
use crate::syntax::tree::{self, Name, Statement, StatementKind};
use crate::syntax::{COMMAND_LINE, Program};

pub struct Theory {
    pub schema: Schema,
    pub rules: Vec<Named<Rule>>,
    pub constraints: Vec<Named<Constraint>>,
    pub warned: Vec<Named<Warned>>,
    pub preferences: Vec<Named<Preference>>,
    pub queries: Vec<Named<Query>>,
    pub rewriter: Rewriter,
}

fn named<T>(statement: &Statement, item: T) -> Named<T> {
    Named { name: statement.name(), span: statement.span.clone(), item }
}

/// A head's expression has a type only once its body has, and gives that type to the rules that read the head.
fn resolve_rules(
    database: &Database,
    program: &Program,
    schema: &mut Schema,
    mistakes: &mut Mistakes,
) -> Vec<Named<Rule>> {
    loop {
        let (mut rules, mut found) = (Vec::new(), Mistakes::default());
        for statement in &program.statements {
            if let StatementKind::Rule { exists, head, body } = &statement.kind {
                let scope = Scope::new(Context { schema, database, statement });
                let resolved = found
                    .keep(statements::rule(scope, exists, head, body, &statement.span))
                    .map(|rule| named(statement, rule));
                rules.extend(resolved);
            }
        }
        let mut has_changed = false;
        for atom in rules.iter().flat_map(|rule| &rule.head) {
            for (at, computed) in
                atom.terms.iter().enumerate().filter_map(|(at, term)| Some((at, term.computed()?)))
            {
                has_changed |=
                    schema.widen((atom.relation, at), &Column::stored_as("", &computed.stored), false);
            }
        }
        if !has_changed {
            mistakes.keep(found.finish());
            return rules;
        }
        schema.derive_types(&program.statements);
    }
}

impl Theory {
    /// Resolves every statement that has no mistake.
    pub fn resolve(
        database: &Database,
        program: &Program,
        catalog: Catalog,
        options: &Options,
        mistakes: &mut Mistakes,
    ) -> Self {
        let mut schema = Schema::new(catalog, program);
        let mut rules = resolve_rules(database, program, &mut schema, mistakes);
        validity::refuse_recursive_joins(&mut rules, &schema, mistakes);
        let rewriter =
            Rewriter::new(rules.iter().map(|rule| rule.item.clone()).collect(), options.max_rewriting);
        let (constraints, warned, preferences, queries) = Default::default();
        let mut theory = Self { schema, rules, constraints, warned, preferences, queries, rewriter };
        // Some shorthands go by the dependencies.
        let is_preference = |own: &&Statement| matches!(own.kind, StatementKind::Prefer { .. });
        for statement in program.statements.iter().sorted_by_key(is_preference) {
            mistakes.keep(theory.add(database, statement));
        }
        theory.preferences = golden::inherit(&theory.schema.catalog, theory.preferences);
        theory.validate(mistakes);
        if let Some(report) = theory.schema.unhonoured.report().filter(|_| options.strict_ontology) {
            mistakes.push(Error::new(report).help("without --strict-ontology this is a warning"));
        }
        theory
    }

    pub fn catalog(&self) -> &Catalog {
        &self.schema.catalog
    }

    /// Those of the constraints, and those of the preference rules.
    pub fn rule_names(&self) -> [Vec<&String>; 2] {
        [
            self.constraints.iter().map(|own| &own.name).collect(),
            self.preferences.iter().map(|own| &own.name).collect(),
        ]
    }

    /// A constraint, if it is a dependency on a relation that no rule derives.
    pub fn stored_dependency(&self, rule: usize) -> Option<&Dependency> {
        match &self.constraints[rule].item {
            Constraint::Dependency(dependency) if !self.rewriter.derives(dependency.relation) => {
                Some(dependency)
            }
            _ => None,
        }
    }

    /// The preference rules of each statement. It has several if it goes by several dependencies, or the fields of a merge inherit it.
    pub fn preference_statements(&self) -> impl Iterator<Item = Range<usize>> {
        let copies =
            self.preferences.chunk_by(|one, other| (&one.name, &one.span) == (&other.name, &other.span));
        copies.scan(0, |next, own| Some(std::mem::replace(next, *next + own.len())..*next))
    }

    /// Those of `prefer reliable`, each once.
    pub fn polls(&self) -> Vec<&Poll> {
        let polls = self.preferences.iter().filter_map(|rule| Some(&**rule.polled()?.0));
        polls.unique_by(|poll| poll.number()).collect()
    }

    /// The body with each atom over a merged relation spelt out.
    pub fn as_query_sees(&self, body: Conjunction) -> Conjunction {
        golden::expanded(&self.schema, body, golden::SeenAs::Cells)
    }

    /// Those whose facts may support a match of these bodies, or be the parents of such facts.
    pub fn relations_behind<'a>(
        &self,
        bodies: impl IntoIterator<Item = &'a Conjunction>,
    ) -> HashSet<RelationId> {
        let of_rules =
            self.rules.iter().flat_map(|rule| rule.head.iter().cartesian_product(&rule.body.atoms));
        let of_keys = self.constraints.iter().filter_map(|rule| match &rule.item {
            Constraint::ForeignKey(key) => Some((key.child, key.parent)),
            _ => None,
        });
        let of_merges = self
            .catalog()
            .fields()
            .flat_map(|(merge, field)| [(merge.merged, field.cells), (field.cells, field.relation)]);
        let through_rules = of_rules.map(|(head, body)| (head.relation, body.relation));
        let behind = through_rules.chain(of_keys).chain(of_merges).into_group_map();
        let mut waiting =
            bodies.into_iter().flat_map(|body| &body.atoms).map(|atom| atom.relation).collect_vec();
        let mut found = HashSet::new();
        while let Some(relation) = waiting.pop() {
            if found.insert(relation) {
                waiting.extend(behind.get(&relation).into_iter().flatten());
            }
        }
        found
    }

    /// The relations of which a row that stands twice changes an aggregate of the query.
    pub fn counted_by(&self, query: &Query) -> Vec<RelationId> {
        if let Some(select) = &query.select {
            return select
                .counted
                .iter()
                .map(|&at| &select.tables[at])
                .filter(|own| own.is_stored)
                .map(|own| own.relation)
                .collect();
        }
        let counts = query.aggregates.iter().any(|own| own.function.counts_repeats());
        let atoms = query.matches.branches.iter().flat_map(|branch| &branch.atoms);
        atoms.filter(|atom| counts && self.schema.counts_rows(atom)).map(|atom| atom.relation).collect()
    }

    pub fn rewritten_constraint(&self, rule: usize) -> Result<Vec<Branch>> {
        let constraint = &self.constraints[rule];
        let branches = self.rewriter.rewrite(&constraint.bodies());
        branches
            .map_err(|error| error.prefixed(format!("constraint `{}`", constraint.name)).at(&constraint.span))
    }

    /// The rewriting of an atom whose answers are its `used` columns.
    pub fn entailing(&self, relation: RelationId, used: &[bool]) -> Result<Vec<Branch>> {
        let atom = Atom::general(relation, used.len());
        let head =
            atom.terms.iter().zip(used).filter(|(_, used)| **used).map(|(term, _)| term.clone()).collect();
        self.rewriter.rewrite(&[Conjunction { head, atoms: vec![atom], conditions: Vec::new() }])
    }

    pub fn rewritten_query(&self, query: &Named<Query>) -> Result<Vec<Branch>> {
        self.rewritten_part(query, &query.branches)
    }

    /// Of a query's own branches, or of those of its matches.
    pub fn rewritten_part(&self, query: &Named<Query>, branches: &[Conjunction]) -> Result<Vec<Branch>> {
        let branches = self.rewriter.rewrite(branches);
        branches.map_err(|error| error.prefixed(format!("query `{}`", query.name)).at(&query.span))
    }

    /// The names of the relations that no consistent data can have a fact of, given the constraints' branches.
    pub fn unsatisfiable_relations(&self, branches: &[Branch]) -> Vec<String> {
        let names =
            unsatisfiable(branches).into_iter().map(|relation| self.schema.name(relation).to_string());
        names.sorted().collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let own = self.schema.warnings.borrow();
        let so_far = self.catalog().warnings.iter().chain(own.iter()).cloned();
        so_far.chain(self.schema.unhonoured.report()).collect()
    }

    fn functional(&mut self, property: &Name, inverse: bool, statement: &Statement) -> Result<Constraint> {
        let (relation, value) = (statements::entity(&self.schema, property, 2)?, usize::from(!inverse));
        if self.rewriter.may_merge_unnamed(relation, value)? {
            let kind = "functional property that an existential restriction specializes (checked between named values only)";
            self.schema.unhonoured.add(kind, statement.name());
        }
        if self.schema.columns[relation][value].has_blank_nodes {
            let kind = "functional property with blank nodes as values (checked between named values only)";
            self.schema.unhonoured.add(kind, statement.name());
        }
        Ok(Constraint::Dependency(constraints::between(&self.schema, relation, &[1 - value], &[value])))
    }

    /// Each merge that has tombstones, with whether a row of its source is a delete.
    pub fn deletes(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.catalog().merges.iter().enumerate().filter_map(|(at, merge)| {
            let relation = merge.existence()?.relation;
            self.constraints.iter().find_map(|rule| match &rule.item {
                Constraint::Dependency(own)
                    if own.relation == relation && own.kind == DependencyKind::Field =>
                {
                    Some((at, &own.right[0].0))
                }
                _ => None,
            })
        })
    }

    pub fn add(&mut self, database: &Database, statement: &Statement) -> Result<()> {
        let (schema, rewriter, span) = (&self.schema, &self.rewriter, &statement.span);
        let context = Context { schema, database, statement };
        let constraints = match &statement.kind {
            StatementKind::Deny(body) => vec![constraints::deny(context, rewriter, body)?],
            StatementKind::Dependency { left, right, nulls_equal } => {
                constraints::dependency(context, rewriter, left, right, *nulls_equal)?
            }
            StatementKind::ForeignKey { child, parent } => {
                vec![constraints::foreign_key(context, rewriter, child, parent)?]
            }
            StatementKind::Tombstone(columns) => constraints::tombstones(context, rewriter, columns)?,
            StatementKind::Merge(merge) => constraints::fields(context, merge)?,
            StatementKind::Functional { property, inverse } => {
                vec![self.functional(property, *inverse, statement)?]
            }
            StatementKind::Entity { name, arity } => {
                return statements::entity(schema, name, *arity).map(drop);
            }
            StatementKind::Prefer { level, form } => {
                let rules = preferences::preferences(context, (rewriter, &self.constraints), *level, form)?;
                self.preferences.extend(rules.into_iter().map(|rule| named(statement, rule)));
                return Ok(());
            }
            StatementKind::Query(stated) => {
                let name = &stated.name;
                let at = self.queries.iter().position(|query| query.name == name.text).unwrap_or_else(|| {
                    self.queries.push(Named {
                        name: name.text.clone(),
                        span: span.clone(),
                        item: Query::default(),
                    });
                    self.queries.len() - 1
                });
                // A query on the command line replaces one of its name in the program.
                let query = &mut self.queries[at];
                if span.source.name == COMMAND_LINE && query.span.source.name != COMMAND_LINE {
                    (query.span, query.item) = (span.clone(), Query::default());
                }
                return queries::add_branch(Scope::new(context), rewriter, &mut query.item, stated, span);
            }
            _ => return Ok(()),
        };
        match statement.warns {
            Some(bound) => self.warned.push(named(statement, Warned { constraints, bound })),
            None => self.constraints.extend(constraints.into_iter().map(|own| named(statement, own))),
        }
        Ok(())
    }

    /// Runs `work` while the constraints are those of the `warn` statements, in their order.
    pub fn with_warned<T>(&mut self, work: impl FnOnce(&Self) -> T) -> T {
        let warned = self.warned.iter().flat_map(|Named { name, span, item }| {
            item.constraints.iter().map(|own| Named {
                name: name.clone(),
                span: span.clone(),
                item: own.clone(),
            })
        });
        let enforced = std::mem::replace(&mut self.constraints, warned.collect());
        let result = work(self);
        self.constraints = enforced;
        result
    }

    /// Adds a branch to a query that is none of the program's.
    pub fn add_branch(
        &self,
        database: &Database,
        statement: &Statement,
        branch: &tree::Query,
        query: &mut Query,
    ) -> Result<()> {
        let scope = Scope::new(Context { schema: &self.schema, database, statement });
        queries::add_branch(scope, &self.rewriter, query, branch, &statement.span)
    }

    /// In the place of any with its name.
    pub fn set_query(&mut self, query: Named<Query>) {
        self.queries.retain(|own| own.name != query.name);
        self.queries.push(query);
    }

    pub fn query(&self, name: &str) -> Result<&Named<Query>> {
        let found = self.queries.iter().find(|query| query.name == name);
        found.ok_or_else(|| no_such_query(name, self.queries.iter().map(|query| query.name.as_str())))
    }
}

pub fn no_such_query<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let known = known.unique().collect_vec();
    let help = if known.is_empty() {
        "it has none".into()
    } else {
        format!("its queries are: {}", listed(&known, 30))
    };
    Error::new(format!("the program has no query `{name}`")).maybe_help(did_you_mean(name, known)).help(help)
}
