//! Resolves preference rules, and spells out their shorthands.

use itertools::Itertools;

use super::constraints::row_terms;
use super::golden;
use super::scope::{Context, Scope, Typed};
use crate::base::Result;
use crate::load::{RelationId, Role};
use crate::logic::conjunctions::{Condition, Term, Variable};
use crate::logic::preference::{BETTER, Body, IdForm, Item, Order, Preference, Ranking, WORSE};
use crate::logic::rewriting::Rewriter;
use crate::syntax::tree::{self, Name, PreferenceForm};
use crate::values::{Operator, Type};

/// The start of every shorthand: both facts are rows of one relation.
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

    fn common(&mut self, group: &[tree::Term], columns: &[tree::Term]) -> Result<()> {
        let [group, columns] = [group, columns].map(|terms| row_terms(self.context, self.relation, terms));
        let group = group?.into_iter().map(|(term, _)| term).collect_vec();
        let columns =
            group.iter().cloned().chain(columns?.into_iter().map(|(term, _)| term)).unique().collect_vec();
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
                columns: columns.clone(),
                terms,
                count,
            });
            Term::Variable(count)
        });
        group.iter().for_each(|term| self.compare(term, Operator::Equal));
        let [better, worse] = counts;
        self.body.conditions.push(Condition::Compare(better, Operator::Greater, worse));
        Ok(())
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

pub fn preference(
    context: Context,
    rewriter: &Rewriter,
    level: i32,
    form: &PreferenceForm,
) -> Result<Preference> {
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
            return Ok(Preference { level, body, width: scope.width, nullable_score });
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
        PreferenceForm::Common { relation, group, columns } => {
            let mut rows = TwoRows::new(context, relation)?;
            rows.common(group, columns).map(|()| rows)?
        }
        PreferenceForm::Placed { relation, operator } => {
            let mut rows = TwoRows::new(context, relation)?;
            rows.placed(*operator);
            rows
        }
    };
    Ok(Preference { level, width: rows.width, body: rows.body, nullable_score })
}
