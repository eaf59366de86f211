//! Resolves each kind of statement.

use itertools::Itertools;

use super::Query;
use super::schema::Schema;
use super::scope::{Scope, Typed};
use crate::base::error::{Result, Span};
use crate::base::prose::{UniqueNames, counted};
use crate::load::arrange;
use crate::load::catalog::{RelationId, Role};
use crate::plan::logic::{Atom, Condition, Constraint, Dependency, Rule, Term, Variable};
use crate::plan::preference::{BETTER, Body, Item, Preference, Ranking, WORSE};
use crate::plan::rewriting::Rewriter;
use crate::syntax::tree::{self, Literal, Name, PreferenceForm, TermKind, Word};
use crate::values::{Operator, Type};

pub fn rule(
    mut scope: Scope,
    exists: &[Word],
    head: &[tree::Atom],
    body: &[Literal],
    span: &Span,
) -> Result<Rule> {
    let schema = scope.schema;
    let body = scope.conjunction(body, span)?;
    let mut existential = Vec::new();
    for name in exists {
        if scope.is_bound(&name.text) {
            return Err(name
                .span
                .error(format!("`?{}` is bound already, so it cannot follow `exists`", name.text)));
        }
        existential.push(scope.bind_fresh(&name.text));
    }
    let mut atoms = Vec::new();
    for atom in head {
        let relation = schema.relation_of(atom)?;
        let mut terms = Vec::new();
        for (column, term) in
            arrange(&atom.arguments, schema.name(relation), &schema.columns[relation], &atom.span)?
                .into_iter()
                .enumerate()
        {
            terms.push(match term.filter(|term| term.kind != TermKind::Blank) {
                Some(term) => {
                    scope.fitting(term, &column_of(schema, relation, column, 0), &mut Body::default())?.term
                }
                // A column that the head leaves out has some value.
                None => {
                    existential.push(scope.fresh());
                    Term::Variable(scope.width - 1)
                }
            });
        }
        atoms.push(Atom { relation, terms });
    }
    Ok(Rule { head: atoms, body, existential, width: scope.width })
}

fn column_of(schema: &Schema, relation: RelationId, column: usize, variable: Variable) -> Typed {
    Typed {
        term: Term::Variable(variable),
        kind: schema.columns[relation][column].kind.clone(),
        column: Some((relation, column)),
    }
}

fn read_columns(schema: &Schema, relation: RelationId, names: &[Word], ordered: bool) -> Result<Vec<usize>> {
    let read = |name: &Word| {
        let column = schema.catalog.relations[relation].column(name)?;
        schema.read((relation, column), ordered, &name.span).map(|()| column)
    };
    Ok(names.iter().map(read).collect::<Result<Vec<_>>>()?.into_iter().unique().collect())
}

pub fn dependency(schema: &Schema, name: &Name, left: &[Word], right: Option<&[Word]>) -> Result<Constraint> {
    let relation = schema.relation(name)?;
    let all = schema.columns[relation].iter().map(|column| Word::new(&column.name, &name.span)).collect_vec();
    let left = read_columns(schema, relation, left, false)?;
    let mut right = read_columns(schema, relation, right.unwrap_or(&all), false)?;
    right.retain(|column| !left.contains(column));
    Ok(Constraint::Dependency(Dependency { relation, arity: all.len(), left, right }))
}

pub fn entity(schema: &Schema, name: &Name, arity: usize) -> Result<RelationId> {
    let relation = schema.relation_with(name, arity)?;
    match schema.columns[relation].len() {
        same if same == arity => Ok(relation),
        other => {
            let kind = if arity == 1 { "a class" } else { "a property" };
            Err(name.span.error(format!(
                "{name} is {kind} here, but `{}` has {}",
                schema.name(relation),
                counted(other, "column")
            )))
        }
    }
}

/// Adds one statement's branch to the union `query`.
pub fn query_branch(
    mut scope: Scope,
    query: &mut Query,
    head: &[tree::Term],
    body: &[Literal],
    span: &Span,
) -> Result<()> {
    if query.branches.is_empty() {
        let mut names = UniqueNames::default();
        let name = |(at, term): (usize, &tree::Term)| {
            names.claim(term.variable_name().unwrap_or(&format!("column{}", at + 1)))
        };
        query.columns = head.iter().enumerate().map(name).map(|name| (name, Type::Unknown)).collect();
    } else if head.len() != query.columns.len() {
        let (here, before) = (counted(head.len(), "column"), query.columns.len());
        return Err(span.error(format!("this query has {here}, but an earlier one of its name has {before}")));
    }
    let mut branch = scope.conjunction(body, span)?;
    for (term, (_, kind)) in head.iter().zip(&mut query.columns) {
        let earlier = Typed { term: Term::Variable(0), kind: kind.clone(), column: None };
        let value = scope.fitting(term, &earlier, &mut Body::default())?;
        *kind = kind.unite(&value.kind);
        if let Some((relation, _)) =
            value.column.filter(|&(relation, at)| scope.schema.columns[relation][at].has_blank_nodes)
        {
            let name = scope.schema.name(relation);
            let warning = format!(
                "{}: `{name}` has blank nodes, which are no names and so stand in no answer",
                span.place()
            );
            scope.schema.warnings.borrow_mut().insert(warning);
        }
        branch.head.push(value.term);
    }
    query.branches.push(branch);
    Ok(())
}

/// The start of every shorthand: both facts are rows of one relation.
struct TwoRows {
    relation: RelationId,
    arity: usize,
    body: Body,
}

impl TwoRows {
    fn new(schema: &Schema, name: &Name) -> Result<Self> {
        let relation = schema.relation(name)?;
        if schema.catalog.relations[relation].role != Role::Facts {
            let help =
                "for metadata, write a rule: `prefer ?x over ?y :- date(?x, ?a), date(?y, ?b), ?a > ?b.`";
            return Err(name.span.error(format!("`{name}` holds no stated facts to prefer")).help(help));
        }
        let mut rows = Self { relation, arity: schema.columns[relation].len(), body: Body::default() };
        for fact in [BETTER, WORSE] {
            let terms = (0..rows.arity).map(|column| rows.cell(fact, column)).collect();
            rows.body.items.push(Item::Row {
                fact: Some(fact),
                class: None,
                relations: vec![relation],
                terms,
            });
        }
        Ok(rows)
    }

    /// The variable for a column of one of the two; the column after the last is spare.
    fn variable(&self, fact: Variable, column: usize) -> Variable {
        2 + fact * (self.arity as Variable + 1) + column as Variable
    }

    fn cell(&self, fact: Variable, column: usize) -> Term {
        Term::Variable(self.variable(fact, column))
    }

    fn compare(&mut self, column: usize, operator: Operator) {
        self.body.conditions.push(Condition::Compare(
            self.cell(BETTER, column),
            operator,
            self.cell(WORSE, column),
        ));
    }
}

pub fn preference(
    schema: &Schema,
    rewriter: &Rewriter,
    level: i32,
    form: &PreferenceForm,
) -> Result<Preference> {
    let rows = match form {
        PreferenceForm::Rule { better, worse, body } => {
            if better.text == worse.text {
                return Err(worse
                    .span
                    .error("a fact is never preferred to itself")
                    .help("use two variables"));
            }
            let mut scope = Scope::of_preference(schema, rewriter, [better, worse]);
            return Ok(Preference { level, body: scope.body(body)?, width: scope.width });
        }
        PreferenceForm::Ordered { relation, column, operator } => {
            let mut rows = TwoRows::new(schema, relation)?;
            rows.compare(
                read_columns(schema, rows.relation, std::slice::from_ref(column), true)?[0],
                *operator,
            );
            rows
        }
        PreferenceForm::Listed { relation, column, values: terms } => {
            let mut rows = TwoRows::new(schema, relation)?;
            let column = read_columns(schema, rows.relation, std::slice::from_ref(column), false)?[0];
            let mut values = Vec::new();
            for term in terms {
                let value = Scope::plain(schema).fitting(
                    term,
                    &column_of(schema, rows.relation, column, 0),
                    &mut Body::default(),
                )?;
                match value.term {
                    Term::Value(value) if !values.contains(&value) => values.push(value),
                    _ => return Err(term.span.error("this value is listed twice")),
                }
            }
            rows.body.ranking = Some(Ranking {
                better: rows.variable(BETTER, column),
                worse: rows.variable(WORSE, column),
                values,
            });
            rows
        }
        PreferenceForm::Common { relation, group, columns } => {
            let mut rows = TwoRows::new(schema, relation)?;
            let group = read_columns(schema, rows.relation, group, false)?;
            let columns = group
                .iter()
                .copied()
                .chain(read_columns(schema, rows.relation, columns, false)?)
                .unique()
                .collect_vec();
            for fact in [BETTER, WORSE] {
                let terms = columns.iter().map(|&column| rows.cell(fact, column)).collect();
                let count = rows.variable(fact, rows.arity);
                rows.body.items.push(Item::Count {
                    relation: rows.relation,
                    columns: columns.clone(),
                    terms,
                    count,
                });
            }
            group.into_iter().for_each(|column| rows.compare(column, Operator::Equal));
            rows.compare(rows.arity, Operator::Greater);
            rows
        }
    };
    Ok(Preference { level, width: rows.variable(WORSE, rows.arity) + 1, body: rows.body })
}
