//! Resolves a comparison: of two facts, of categories, or of values whose types must agree.

use super::scope::{Binding, Scope, Typed};
use crate::base::{Error, Result, listed};
use crate::load::RelationId;
use crate::logic::conjunctions::{Condition, Term, Variable};
use crate::logic::preference::{Body, IdForm};
use crate::syntax::tree::{self, TermKind};
use crate::values::{Operator, Type, Value};

impl Scope<'_> {
    fn fact_of(&self, term: &tree::Term) -> Option<(Variable, Vec<RelationId>)> {
        match self.bindings.get(term.variable_name()?)? {
            Binding::Fact(fact, relations) => Some((*fact, relations.clone())),
            _ => None,
        }
    }

    /// The side with a type of its own, the other as it adapts to that, and whether that swapped them.
    pub(super) fn sides(
        &mut self,
        left: &tree::Term,
        is_order: bool,
        right: &tree::Term,
        body: &mut Body,
    ) -> Result<(Typed, Typed, bool)> {
        let firmness = |term: &tree::Term| match (
            &term.kind,
            term.variable_name().and_then(|name| self.bindings.get(name)),
        ) {
            (TermKind::Column(_) | TermKind::Call(..), _) => 2,
            (_, Some(Binding::Value(value))) if !matches!(value.term, Term::Value(_)) => 2,
            (_, Some(Binding::Fact(..))) => 0,
            _ => 1,
        };
        let swapped = firmness(right) > firmness(left);
        let (firm, adapting) = if swapped { (right, left) } else { (left, right) };
        let first = self.value(firm, &Type::Unknown, body)?;
        let second = self.fitting(adapting, &first, body)?;
        for (value, term) in [(&first, firm), (&second, adapting)] {
            if let Some(column) = value.column {
                self.schema.read(column, is_order, &term.span)?;
            }
        }
        let first = self.version_beside(first, &second.term);
        let second = self.version_beside(second, &first.term);
        Ok((first, second, swapped))
    }

    pub(super) fn compare(
        &mut self,
        left: &tree::Term,
        operator: Operator,
        right: &tree::Term,
        body: &mut Body,
    ) -> Result<()> {
        if let Some((one, other)) = self.fact_of(left).zip(self.fact_of(right)) {
            if !operator.is_order() {
                body.identities.push((one.0, other.0, operator == Operator::Equal));
                return Ok(());
            }
            let form = if self.have_integer_ids(&one.1) { IdForm::Integer } else { IdForm::Ordered };
            let one = self.id(one, form, &left.span, body);
            let other = self.id(other, form, &right.span, body);
            body.conditions.push(Condition::Compare(one.term, operator, other.term));
            return Ok(());
        }
        let (first, second, swapped) = self.sides(left, operator.is_order(), right, body)?;
        let adapting = if swapped { left } else { right };
        let operator_of_first = if swapped { operator.mirrored() } else { operator };
        if let (Type::Category(categories), true) = (&first.kind, operator.is_order()) {
            let conditions = order_of_categories(&first.term, categories, operator_of_first, &second);
            if let Some(conditions) = conditions.map_err(|error| error.at(&adapting.span))? {
                body.conditions.extend(conditions);
                return Ok(());
            }
        }
        let (left, right) = if swapped { (second.term, first.term) } else { (first.term, second.term) };
        body.conditions.push(Condition::Compare(left, operator, right));
        Ok(())
    }
}

/// Against a constant, an order only rules out some categories. Saying so keeps `check` from ordering them as text.
/// `None` if the comparison stays as it is.
fn order_of_categories(
    own: &Term,
    categories: &[String],
    operator: Operator,
    other: &Typed,
) -> Result<Option<Vec<Condition>>> {
    let in_order = || format!("their order is: {}", listed(categories, 30));
    let Term::Value(constant) = &other.term else {
        if matches!(&other.kind, Type::Category(others) if others != categories) {
            return Err(Error::new("these columns order their categories differently")
                .help("to order them as text, declare them as text"));
        }
        return Ok(None);
    };
    let place = categories.iter().position(|category| *category == constant.plain());
    let place = place.ok_or_else(|| {
        Error::new(format!("{constant} is none of the column's categories")).help(in_order())
    })?;
    let excluded = categories.iter().enumerate().filter(|(at, _)| !operator.holds(at.cmp(&place)));
    let differs = |(_, category): (usize, &String)| {
        Condition::Compare(own.clone(), Operator::NotEqual, Term::Value(Value::Text(category.clone())))
    };
    let conditions = excluded
        .map(differs)
        .chain([Condition::Compare(own.clone(), Operator::Equal, own.clone())])
        .collect();
    Ok(Some(conditions))
}
