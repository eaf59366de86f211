//! Resolves preference rules, and spells out their shorthands.

use std::sync::Arc;

use itertools::Itertools;

use super::constraints::{between, row_terms};
use super::golden;
use super::scope::{Context, Scope, Typed};
use crate::base::Result;
use crate::load::{RelationId, Role};
use crate::logic::conjunctions::{Condition, Named, Term, Variable};
use crate::logic::constraint::{Constraint, Dependency, DependencyKind, columns_in};
use crate::logic::preference::{BETTER, Body, IdForm, Item, Order, Poll, Preference, Ranking, WORSE};
use crate::logic::rewriting::Rewriter;
use crate::syntax::tree::{self, Name, PreferenceForm};
use crate::values::{Operator, Type};

/// The start of every shorthand: both facts are rows of one relation.
#[derive(Clone)]
struct TwoRows<'a> {
    context: Context<'a>,
    relation: RelationId,
    arity: Variable,
    width: Variable,
    body: Body,
}

impl<'a> TwoRows<'a> {
    fn new(context: Context<'a>, name: &Name) -> Result<Self> {
        let (schema, relation) = (context.schema, context.schema.relation(name)?);
        golden::refuse_merged(schema, relation, &name.span)?;
        if schema.catalog.relations[relation].role != Role::Facts {
            let help =
                "for metadata, write a rule: `prefer ?x over ?y :- date(?x, ?a), date(?y, ?b), ?a > ?b.`";
            return Err(name.span.error(format!("`{name}` holds no stated facts to prefer")).help(help));
        }
        let arity = schema.columns[relation].len() as Variable;
        let mut rows = Self { context, relation, arity, width: 2 + 2 * arity, body: Body::default() };
        for fact in [BETTER, WORSE] {
            let terms = (0..arity).map(|column| rows.of(fact, &Term::Variable(column))).collect();
            rows.body.items.push(Item::Row {
                fact: Some(fact),
                class: None,
                relations: vec![relation],
                terms,
            });
        }
        Ok(rows)
    }

    /// A term over a row, for one of the two.
    fn of(&self, fact: Variable, term: &Term) -> Term {
        term.shifted(2 + fact * self.arity)
    }

    fn fresh(&mut self) -> Variable {
        self.width += 1;
        self.width - 1
    }

    fn value(&self, term: &tree::Term) -> Result<Typed> {
        Scope::of_row(self.context, self.relation, 0).value(term, &Type::Unknown, &mut Body::default())
    }

    fn rank(&mut self, score: &Term, order: Order) {
        self.body.ranking =
            Some(Ranking { better: self.of(BETTER, score), worse: self.of(WORSE, score), order });
    }

    fn compare(&mut self, term: &Term, operator: Operator) {
        self.body.conditions.push(Condition::Compare(self.of(BETTER, term), operator, self.of(WORSE, term)));
    }

    fn listed(&mut self, column: &tree::Term, terms: &[tree::Term]) -> Result<()> {
        let (score, mut values) = (self.value(column)?, Vec::new());
        if score.term.is_version() {
            return Err(column
                .span
                .error("a list is of the values as they are written")
                .help("leave out `version`"));
        }
        for term in terms {
            match Scope::new(self.context).fitting(term, &score, &mut Body::default())?.term {
                Term::Value(value) if !values.contains(&value) => values.push(value),
                _ => return Err(term.span.error("this value is listed twice")),
            }
        }
        self.rank(&score.term, Order::Listed(values));
        Ok(())
    }

    /// Only the rows that meet the conditions count, and are compared.
    fn common(&mut self, [group, values]: [&[(Term, Type)]; 2], conditions: &[Condition]) {
        let columns = group.iter().chain(values).map(|(term, _)| term.clone()).unique().collect_vec();
        for (fact, condition) in [BETTER, WORSE].into_iter().cartesian_product(conditions) {
            self.body.conditions.push(condition.map(|term| self.of(fact, term)));
        }
        let counts = [BETTER, WORSE].map(|fact| {
            let mut terms = columns.iter().map(|term| self.of(fact, term)).collect_vec();
            // An item holds no expression, so it gets a variable that equals it.
            for term in terms.iter_mut().filter(|term| term.variable().is_none()) {
                let fresh = Term::Variable(self.fresh());
                let variable = fresh.clone();
                let computed = std::mem::replace(term, fresh);
                self.body.conditions.push(Condition::Compare(variable, Operator::Equal, computed));
            }
            let count = self.fresh();
            self.body.items.push(Item::Count {
                relation: self.relation,
                conditions: conditions.to_vec(),
                columns: columns.clone(),
                terms,
                count,
            });
            Term::Variable(count)
        });
        group.iter().for_each(|(term, _)| self.compare(term, Operator::Equal));
        let [better, worse] = counts;
        self.body.conditions.push(Condition::Compare(better, Operator::Greater, worse));
    }

    fn finish(self, level: i32) -> Preference {
        Preference { level, width: self.width, body: self.body, nullable_score: None }
    }

    fn placed(&mut self, operator: Operator) {
        self.context.schema.read_order(self.relation);
        let places = [BETTER, WORSE].map(|fact| (fact, Term::Variable(self.fresh())));
        let item = |(fact, id)| Item::Id { fact, id, form: IdForm::Position, relations: vec![self.relation] };
        self.body.items = places.clone().map(item).into();
        let [(_, better), (_, worse)] = places;
        self.body.conditions.push(Condition::Compare(better, operator, worse));
    }
}

fn dependencies(constraints: &[Named<Constraint>]) -> impl Iterator<Item = &Dependency> {
    constraints.iter().filter_map(|rule| match &rule.item {
        Constraint::Dependency(dependency) => Some(dependency),
        _ => None,
    })
}

/// One rule for each `fd` of the relation.
fn common_by_fd(
    rows: &TwoRows,
    constraints: &[Named<Constraint>],
    name: &Name,
    level: i32,
) -> Result<Vec<Preference>> {
    let fds = dependencies(constraints)
        .filter(|own| own.relation == rows.relation && own.kind == DependencyKind::Fd);
    let rules = fds.map(|fd| {
        let mut rows = rows.clone();
        rows.common([&fd.left, &fd.right], &fd.conditions);
        rows.finish(level)
    });
    Some(rules.collect_vec()).filter(|rules| !rules.is_empty()).ok_or_else(|| {
        let error =
            name.span.error(format!("no `fd` is about `{name}`, so nothing says which values to count"));
        error.help(format!("state one, or name the columns: `prefer common {name}(zip -> city).`"))
    })
}

/// What the sources vote on under a dependency, after its name. Under a key that is all the other columns together, but for the source.
fn polled_field(context: Context, dependency: &Dependency, source: &Term) -> Option<(String, Dependency)> {
    let (schema, mut field) = (context.schema, dependency.clone());
    let mut columns = columns_in(&field.right);
    if matches!(field.kind, DependencyKind::Key | DependencyKind::Unique) {
        let is_other = |&at: &usize| {
            let column = Term::Variable(at as Variable);
            *source != column && field.left.iter().all(|(term, _)| *term != column)
        };
        columns = (0..field.arity).filter(is_other).collect();
        field.right = between(schema, field.relation, &[], &columns).right;
    } else if field.kind == DependencyKind::Field {
        columns
            .clone_from(&schema.catalog.fields().find(|(_, own)| own.relation == field.relation)?.1.columns);
    }
    let name = columns.iter().map(|&at| &schema.columns[field.relation][at].name).join(", ");
    (!field.right.is_empty()).then(|| (if name.is_empty() { "exists".into() } else { name }, field))
}

/// One rule for each dependency of the relation, or for each field that is merged from it.
fn reliable(
    rows: &TwoRows,
    constraints: &[Named<Constraint>],
    (name, source): (&Name, &tree::Term),
    level: i32,
) -> Result<Vec<Preference>> {
    let (relation, source, catalog) = (rows.relation, rows.value(source)?.term, &rows.context.schema.catalog);
    let is_about = |own: &&Dependency| {
        own.relation == relation
            || (own.kind == DependencyKind::Field && catalog.home_of(own.relation) == relation)
    };
    let fields = dependencies(constraints).filter(is_about);
    let fields = fields.filter_map(|own| polled_field(rows.context, own, &source)).collect_vec();
    if fields.is_empty() {
        let error = name
            .span
            .error(format!("no dependency or merge says on what the sources of `{name}` should agree"));
        return Err(error.help(format!("state one, such as `fd {name}(item -> price).`")));
    }
    let poll = Arc::new(Poll { relation, source, fields });
    let rule = |field: usize| {
        let (cells, scores) = ([2, 3], [4, 5]);
        let vote = |fact: Variable| Item::Vote {
            fact,
            poll: poll.clone(),
            field,
            cell: cells[fact as usize],
            score: scores[fact as usize],
        };
        let compare = |[own, other]: [Variable; 2], operator| {
            Condition::Compare(Term::Variable(own), operator, Term::Variable(other))
        };
        let conditions = vec![compare(cells, Operator::Equal), compare(scores, Operator::Greater)];
        let body = Body { items: [BETTER, WORSE].map(vote).into(), conditions, ..Body::default() };
        Preference { level, body, width: 6, nullable_score: None }
    };
    Ok((0..poll.fields.len()).map(rule).collect())
}

/// The rules of one statement. All the program's constraints must be resolved.
pub fn preferences(
    context: Context,
    (rewriter, constraints): (&Rewriter, &[Named<Constraint>]),
    level: i32,
    form: &PreferenceForm,
) -> Result<Vec<Preference>> {
    let mut nullable_score = None;
    let rows = match form {
        PreferenceForm::Rule { better, worse, body } => {
            if better.text == worse.text {
                return Err(worse
                    .span
                    .error("a fact is never preferred to itself")
                    .help("use two variables"));
            }
            let mut scope = Scope::of_preference(context, rewriter, [better, worse]);
            let body = scope.body(body)?;
            body.relations().iter().try_for_each(|&relation| {
                golden::refuse_merged(context.schema, relation, &context.statement.span)
            })?;
            return Ok(vec![Preference { level, body, width: scope.width, nullable_score }]);
        }
        PreferenceForm::Ordered { relation, column, operator, nulls_last } => {
            let mut rows = TwoRows::new(context, relation)?;
            let score = rows.value(column)?;
            score.column.iter().try_for_each(|&own| context.schema.read(own, true, &column.span))?;
            if *nulls_last {
                rows.rank(&score.term, Order::By(*operator));
            } else {
                rows.compare(&score.term, *operator);
                nullable_score = Some((rows.relation, score.term));
            }
            rows
        }
        PreferenceForm::Listed { relation, column, values } => {
            let mut rows = TwoRows::new(context, relation)?;
            rows.listed(column, values).map(|()| rows)?
        }
        PreferenceForm::Common { relation, columns, .. } if columns.is_empty() => {
            return common_by_fd(&TwoRows::new(context, relation)?, constraints, relation, level);
        }
        PreferenceForm::Common { relation, group, columns } => {
            let mut rows = TwoRows::new(context, relation)?;
            let [group, columns] = [group, columns].map(|terms| row_terms(context, rows.relation, terms));
            rows.common([&group?, &columns?], &[]);
            rows
        }
        PreferenceForm::Reliable { relation, source } => {
            return reliable(&TwoRows::new(context, relation)?, constraints, (relation, source), level);
        }
        PreferenceForm::Placed { relation, operator } => {
            let mut rows = TwoRows::new(context, relation)?;
            rows.placed(*operator);
            rows
        }
    };
    Ok(vec![Preference { nullable_score, ..rows.finish(level) }])
}
