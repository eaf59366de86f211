//! A program checked against its data's schema: names resolved, types agreed, shorthands spelt out.

pub mod print;
mod schema;
mod scope;
mod statements;

use itertools::Itertools;

pub use self::schema::Schema;
use self::scope::Scope;
use crate::base::error::{Error, Mistakes, Result, did_you_mean};
use crate::base::graph::{Lists, strong_components};
use crate::base::options::Options;
use crate::base::prose::listed;
use crate::load::catalog::Catalog;
use crate::plan::logic::{Condition, Conjunction, Constraint, Dependency, Named, Rule};
use crate::plan::preference::Preference;
use crate::plan::rewriting::{Branch, Rewriter, Way, unsatisfiable};
use crate::syntax::program::{COMMAND_LINE, Program};
use crate::syntax::tree::{Statement, StatementKind};
use crate::values::Type;

/// A union of conjunctive queries.
#[derive(Clone, Debug, Default, Hash)]
pub struct Query {
    pub columns: Vec<(String, Type)>,
    pub branches: Vec<Conjunction>,
}

pub struct Theory {
    pub schema: Schema,
    pub rules: Vec<Named<Rule>>,
    pub constraints: Vec<Named<Constraint>>,
    pub preferences: Vec<Named<Preference>>,
    pub queries: Vec<Named<Query>>,
    pub rewriter: Rewriter,
}

fn named<T>(statement: &Statement, item: T) -> Named<T> {
    Named { name: statement.name(), span: statement.span.clone(), item }
}

impl Theory {
    /// Resolves every statement that has no mistake.
    pub fn resolve(program: &Program, catalog: Catalog, options: &Options, mistakes: &mut Mistakes) -> Self {
        let schema = Schema::new(catalog, program);
        let mut rules = Vec::new();
        for statement in &program.statements {
            if let StatementKind::Rule { exists, head, body } = &statement.kind {
                let rule =
                    statements::rule(Scope::of(&schema, statement), exists, head, body, &statement.span);
                rules.extend(mistakes.keep(rule).map(|rule| named(statement, rule)));
            }
        }
        refuse_recursive_joins(&mut rules, &schema, mistakes);
        let rewriter =
            Rewriter::new(rules.iter().map(|rule| rule.item.clone()).collect(), options.max_rewriting);
        let (constraints, preferences, queries) = Default::default();
        let mut theory = Self { schema, rules, constraints, preferences, queries, rewriter };
        for statement in &program.statements {
            mistakes.keep(theory.add(statement));
        }
        let noted = theory.note_untested_values();
        mistakes.keep(noted);
        if let Some(report) = theory.schema.unhonoured.report().filter(|_| options.strict_ontology) {
            mistakes.push(Error::new(report).help("without --strict-ontology this is a warning"));
        }
        theory
    }

    /// A test of a datatype does not see the values that only exist, and a range does not see those of tables.
    fn note_untested_values(&mut self) -> Result<()> {
        let rules = self.rules.iter().map(|rule| (&rule.name, rule.body.clone()));
        let constraints =
            self.constraints.iter().flat_map(|rule| rule.bodies().into_iter().map(|body| (&rule.name, body)));
        for (name, body) in rules.chain(constraints).filter(|(_, body)| body.tests_a_datatype()) {
            let is_range =
                body.conditions.iter().any(|condition| matches!(condition, Condition::Typed(_, _, false)));
            let is_unseen = |way: &Way| {
                let relation = &self.schema.catalog.relations[way.atom().relation];
                let is_table = relation.rows > 0 && !relation.columns.iter().any(|column| column.is_rdf);
                (is_range && is_table)
                    || way.rules.iter().any(|&rule| !self.rules[rule].existential.is_empty())
            };
            let unions: Vec<_> = body
                .atoms
                .iter()
                .filter(|atom| atom.terms.len() == 2)
                .map(|atom| self.rewriter.union(atom, &[], &[]))
                .try_collect()?;
            if unions.iter().flat_map(|union| &union.ways).any(is_unseen) {
                let kind = "datatype of values from a table or an existential restriction (checked on literals only)";
                self.schema.unhonoured.add(kind, name.clone());
            }
        }
        Ok(())
    }

    pub fn catalog(&self) -> &Catalog {
        &self.schema.catalog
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

    pub fn rewritten_constraint(&self, rule: usize) -> Result<Vec<Branch>> {
        let constraint = &self.constraints[rule];
        let branches = self.rewriter.rewrite(&constraint.bodies());
        branches
            .map_err(|error| error.prefixed(format!("constraint `{}`", constraint.name)).at(&constraint.span))
    }

    pub fn rewritten_query(&self, query: &Named<Query>) -> Result<Vec<Branch>> {
        let branches = self.rewriter.rewrite(&query.branches);
        branches.map_err(|error| error.prefixed(format!("query `{}`", query.name)).at(&query.span))
    }

    /// The names of the relations that no consistent data can have a fact of, given the constraints' branches.
    pub fn unsatisfiable_relations(&self, branches: &[Branch]) -> Vec<String> {
        unsatisfiable(branches)
            .into_iter()
            .map(|relation| self.schema.name(relation).to_string())
            .sorted()
            .collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let own = self.schema.warnings.borrow();
        self.catalog()
            .warnings
            .iter()
            .chain(own.iter())
            .cloned()
            .chain(self.schema.unhonoured.report())
            .collect()
    }

    pub fn add(&mut self, statement: &Statement) -> Result<()> {
        let (schema, span) = (&self.schema, &statement.span);
        let constraint = match &statement.kind {
            StatementKind::Deny(body) => {
                Constraint::Deny(Scope::of(schema, statement).conjunction(body, span)?)
            }
            StatementKind::Dependency { relation, left, right } => {
                statements::dependency(schema, relation, left, right.as_deref())?
            }
            StatementKind::Functional { property, inverse } => {
                let (relation, value) = (statements::entity(schema, property, 2)?, usize::from(!inverse));
                if self.rewriter.may_merge_unnamed(relation, value)? {
                    let kind = "functional property that an existential restriction specializes (checked between named values only)";
                    self.schema.unhonoured.add(kind, statement.name());
                }
                if self.schema.columns[relation][value].has_blank_nodes {
                    let kind =
                        "functional property with blank nodes as values (checked between named values only)";
                    self.schema.unhonoured.add(kind, statement.name());
                }
                Constraint::Dependency(Dependency {
                    relation,
                    arity: 2,
                    left: vec![1 - value],
                    right: vec![value],
                })
            }
            StatementKind::Entity { name, arity } => {
                return statements::entity(schema, name, *arity).map(drop);
            }
            StatementKind::Prefer { level, form } => {
                self.preferences
                    .push(named(statement, statements::preference(schema, &self.rewriter, *level, form)?));
                return Ok(());
            }
            StatementKind::Query { name, head, body } => {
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
                return statements::query_branch(
                    Scope::of(schema, statement),
                    &mut query.item,
                    head,
                    body,
                    span,
                );
            }
            _ => return Ok(()),
        };
        self.constraints.push(named(statement, constraint));
        Ok(())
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

/// A join inside a recursion has no finite rewriting.
fn refuse_recursive_joins(rules: &mut Vec<Named<Rule>>, schema: &Schema, mistakes: &mut Mistakes) {
    let edges = |rule: &Rule| {
        let pairs = rule.body.atoms.iter().cartesian_product(&rule.head);
        pairs.map(|(body, head)| (body.relation as u32, head.relation as u32)).collect_vec()
    };
    let all = rules.iter().flat_map(|rule| edges(rule)).collect_vec();
    let component = strong_components(&Lists::grouping(schema.columns.len(), all.iter().copied()));
    rules.retain(|rule| {
        let recursive = edges(rule).into_iter().find(|&(body, head)| component[body as usize] == component[head as usize]);
        let Some((body, head)) = recursive.filter(|_| rule.body.atoms.len() > 1) else { return true };
        let (body, head) = (schema.name(body as usize), schema.name(head as usize));
        let error = rule.span.error(format!("this rule joins several atoms and is recursive: `{body}` depends on `{head}`"));
        mistakes.push(error.help("only a rule with one body atom may be part of a recursion; compute a closure with `from sql` and WITH RECURSIVE"));
        false
    });
}
