//! Resolves a body: binds its variables, and checks that they are safe and that types agree.

use std::collections::HashMap;

use itertools::Itertools;

use super::schema::Schema;
use crate::base::error::{Error, Mistakes, Result, Span, did_you_mean};
use crate::base::prose::listed;
use crate::load::catalog::{RelationId, Role};
use crate::load::{arrange, coerce};
use crate::plan::logic::{Atom, Condition, Conjunction, Term, Variable};
use crate::plan::preference::{Body, IdForm, Item};
use crate::plan::rewriting::Rewriter;
use crate::syntax::tree::{self, Argument, Literal, Statement, TermKind, Word};
use crate::values::{Operator, Type, Value};

/// A value, with its type and the column that it comes from.
#[derive(Clone)]
pub struct Typed {
    pub term: Term,
    pub kind: Type,
    pub column: Option<(RelationId, usize)>,
}

#[derive(Clone)]
enum Binding {
    Value(Typed),
    /// A fact of one of these relations.
    Fact(Variable, Vec<RelationId>),
    /// The name of one of these relations.
    Class(Variable, Vec<RelationId>),
}

pub struct Scope<'a> {
    pub schema: &'a Schema,
    /// See [`Statement::is_about_terms`].
    is_about_terms: bool,
    /// Present in a preference rule, the only place for fact variables, `sub` and negation.
    rewriter: Option<&'a Rewriter>,
    bindings: HashMap<String, Binding>,
    pub width: Variable,
}

impl<'a> Scope<'a> {
    pub fn plain(schema: &'a Schema) -> Self {
        Self { schema, is_about_terms: false, rewriter: None, bindings: HashMap::new(), width: 0 }
    }

    pub fn of(schema: &'a Schema, statement: &Statement) -> Self {
        Self { is_about_terms: statement.is_about_terms, ..Self::plain(schema) }
    }

    pub fn of_preference(schema: &'a Schema, rewriter: &'a Rewriter, facts: [&Word; 2]) -> Self {
        let mut scope = Self { rewriter: Some(rewriter), ..Self::plain(schema) };
        for fact in facts {
            let binding = Binding::Fact(
                scope.fresh(),
                schema.catalog.with_role(Role::Facts).map(|(id, _)| id).collect(),
            );
            scope.bindings.insert(fact.text.clone(), binding);
        }
        scope
    }

    pub fn fresh(&mut self) -> Variable {
        self.width += 1;
        self.width - 1
    }

    pub fn is_bound(&self, name: &str) -> bool {
        self.bindings.contains_key(name)
    }

    pub fn bind_fresh(&mut self, name: &str) -> Variable {
        let variable = self.fresh();
        self.bindings.insert(
            name.into(),
            Binding::Value(Typed { term: Term::Variable(variable), kind: Type::Unknown, column: None }),
        );
        variable
    }

    fn preferences_only(&self, what: &str, span: &Span) -> Result<&'a Rewriter> {
        self.rewriter.ok_or_else(|| span.error(format!("{what} may stand only in a preference rule")))
    }

    /// The body of a constraint, rule or query, as yet with no head.
    pub fn conjunction(&mut self, literals: &[Literal], span: &Span) -> Result<Conjunction> {
        let body = self.body(literals)?;
        let atom = |item| match item {
            Item::Row { relations, terms, .. } => Some(Atom { relation: relations[0], terms }),
            _ => None,
        };
        let mut conjunction = Conjunction {
            head: Vec::new(),
            atoms: body.items.into_iter().filter_map(atom).collect(),
            conditions: body.conditions,
        };
        if conjunction.atoms.is_empty() {
            return Err(span.error("a body needs at least one atom"));
        }
        // `?a = ?b` becomes one variable, so that it is a join. It stays compared, and so named.
        for at in 0..conjunction.conditions.len() {
            if let Condition::Compare(kept @ Term::Variable(_), Operator::Equal, merged @ Term::Variable(_)) =
                conjunction.conditions[at].clone()
            {
                let replace = |term: &Term| if *term == merged { kept.clone() } else { term.clone() };
                conjunction = conjunction.map(replace);
                for binding in self.bindings.values_mut() {
                    if let Binding::Value(value) = binding {
                        value.term = replace(&value.term);
                    }
                }
            }
        }
        Ok(Conjunction::new(Vec::new(), conjunction.atoms, conjunction.conditions))
    }

    pub fn body(&mut self, literals: &[Literal]) -> Result<Body> {
        let (mut body, mut mistakes) = (Body::default(), Mistakes::default());
        for literal in literals {
            mistakes.keep(self.declare_class(literal, &mut body));
        }
        std::mem::take(&mut mistakes).finish()?;
        let rows = literals
            .iter()
            .filter_map(|literal| mistakes.keep(self.declare_row(literal)).flatten())
            .collect_vec();
        for (mut item, arguments, span) in rows {
            if mistakes.keep(self.bind_arguments(&mut item, arguments, span, &mut body)).is_some() {
                body.items.push(item);
            }
        }
        // Without its atoms, every variable of a body would look unsafe.
        std::mem::take(&mut mistakes).finish()?;
        let mut comparisons = literals
            .iter()
            .filter_map(|literal| match literal {
                Literal::Compare(left, operator, right) => Some((left, *operator, right)),
                _ => None,
            })
            .collect_vec();
        while let Some(at) = comparisons.iter().position(|&(left, operator, right)| {
            operator == Operator::Equal && self.alias(left, right, &mut body)
        }) {
            comparisons.remove(at);
        }
        for (left, operator, right) in comparisons {
            mistakes.keep(self.compare(left, operator, right, &mut body));
        }
        for literal in literals {
            if let Literal::Typed(term, datatype, belongs) = literal {
                let value = self.value(term, &Type::Unknown, &mut body)?;
                body.conditions.push(Condition::Typed(value.term, datatype.clone(), *belongs));
            }
            if let Literal::Not(inner, span) = literal {
                let outer = self.bindings.clone();
                let negated = self.preferences_only("negation", span).and_then(|_| self.body(inner));
                body.negations.extend(mistakes.keep(negated));
                self.bindings = outer;
            }
        }
        mistakes.finish().map(|()| body)
    }

    fn declare_class(&mut self, literal: &Literal, body: &mut Body) -> Result<()> {
        let Literal::Sub(name, top) = literal else { return Ok(()) };
        let rewriter = self.preferences_only("`sub`", &name.span)?;
        let top = self.schema.relation(top)?;
        let mut relations = rewriter
            .subrelations(top, self.schema.columns[top].len())
            .map_err(|error| error.at(&name.span))?;
        let class = match self.bindings.get(&name.text) {
            None => self.fresh(),
            Some(Binding::Class(class, earlier)) => {
                relations.retain(|relation| earlier.contains(relation));
                *class
            }
            Some(_) => {
                return Err(name.span.error(format!("`?{}` cannot also stand for a relation", name.text)));
            }
        };
        self.bindings.insert(name.text.clone(), Binding::Class(class, relations.clone()));
        body.items.push(Item::Among { class, relations });
        Ok(())
    }

    /// An atom's relations and fact variable. Arguments come later, since they may use any fact variable.
    fn declare_row<'l>(&mut self, literal: &'l Literal) -> Result<Option<(Item, &'l [Argument], &'l Span)>> {
        let (fact, class, mut relations, arguments, span) = match literal {
            Literal::Atom { fact, atom } => {
                (fact, None, vec![self.schema.relation_of(atom)?], &atom.arguments, &atom.span)
            }
            Literal::AnyOf { fact, relation, arguments, span } => {
                self.preferences_only("a variable for a relation", span)?;
                let Some(Binding::Class(class, relations)) = self.bindings.get(&relation.text) else {
                    let error = relation.span.error(format!("`?{}` ranges over no relations", relation.text));
                    return Err(error.help(format!("add `?{} sub Relation`", relation.text)));
                };
                (fact, Some(*class), relations.clone(), arguments, span)
            }
            _ => return Ok(None),
        };
        let role = |relation: RelationId| self.schema.catalog.relations[relation].role;
        if self.rewriter.is_some() && class.is_none() && role(relations[0]) == Role::Derived {
            let name = self.schema.name(relations[0]);
            self.schema.warnings.borrow_mut().insert(format!(
                "{}: `{name}` has no stated facts, and a preference rule sees no entailed ones; try `?C sub {name}, ?C(...)`",
                span.place()
            ));
        }
        let mut variable = None;
        if let Some(fact) = fact {
            self.preferences_only("a fact variable", &fact.span)?;
            if class.is_none() && role(relations[0]) == Role::Meta {
                return Err(span.error(format!(
                    "`{}` is metadata, so its rows are not facts",
                    self.schema.name(relations[0])
                )));
            }
            relations.retain(|&relation| role(relation) != Role::Meta);
            let own = match self.bindings.get(&fact.text) {
                None => self.fresh(),
                Some(Binding::Fact(own, _)) => *own,
                Some(_) => {
                    return Err(fact.span.error(format!("`?{}` cannot also stand for a fact", fact.text)));
                }
            };
            self.bindings.insert(fact.text.clone(), Binding::Fact(own, relations.clone()));
            variable = Some(own);
        }
        Ok(Some((Item::Row { fact: variable, class, relations, terms: Vec::new() }, arguments, span)))
    }

    fn bind_arguments(
        &mut self,
        item: &mut Item,
        arguments: &[Argument],
        span: &Span,
        body: &mut Body,
    ) -> Result<()> {
        let Item::Row { relations, terms, .. } = item else { return Ok(()) };
        // The first relation under a class is the class itself, whose types hold those of all the others.
        let Some(&relation) = relations.first() else {
            for name in arguments.iter().filter_map(|argument| argument.term.variable_name()) {
                if !self.is_bound(name) {
                    terms.push(Term::Variable(self.bind_fresh(name)));
                }
            }
            return Ok(());
        };
        let schema = self.schema;
        for (column, term) in arrange(arguments, schema.name(relation), &schema.columns[relation], span)?
            .into_iter()
            .enumerate()
        {
            let kind = schema.columns[relation][column].kind.clone();
            let here = Typed { term: Term::Variable(self.fresh()), kind, column: Some((relation, column)) };
            terms.push(match term.map(|term| (term, term.variable_name())) {
                None => here.term,
                Some((term, _)) if term.kind == TermKind::Blank => here.term,
                Some((_, Some(name))) if !self.is_bound(name) => {
                    self.bindings.insert(name.into(), Binding::Value(here.clone()));
                    here.term
                }
                Some((term, name)) => {
                    schema.read((relation, column), false, &term.span)?;
                    let value = self.fitting(term, &here, body)?;
                    if let Some(Binding::Value(bound)) = name
                        .and_then(|name| self.bindings.get_mut(name))
                        .filter(|_| value.kind == Type::Unknown)
                    {
                        bound.kind = here.kind;
                    }
                    value.term
                }
            });
        }
        Ok(())
    }

    /// The term as a value that can be compared with `other`.
    pub fn fitting(&mut self, term: &tree::Term, other: &Typed, body: &mut Body) -> Result<Typed> {
        let value = self.value(term, &other.kind, body)?;
        // A table's column that cannot match is more likely mistyped than meant so.
        let is_of_terms = |typed: &Typed| {
            typed.column.is_none_or(|(relation, at)| self.schema.columns[relation][at].is_rdf)
        };
        if value.kind.join(&other.kind).is_some()
            || (self.is_about_terms && is_of_terms(&value) && is_of_terms(other))
        {
            return Ok(value);
        }
        let describe = |typed: &Typed| match typed.column {
            Some((relation, at)) => format!(
                "column `{}` of `{}` ({})",
                self.schema.columns[relation][at].name,
                self.schema.name(relation),
                typed.kind
            ),
            None => typed.kind.to_string(),
        };
        let doubt = [&value, other].into_iter().find_map(|typed| {
            typed.column.and_then(|(relation, at)| self.schema.columns[relation][at].doubt.as_ref())
        });
        let respelt = match (&value.term, &other.kind) {
            // A column that nearly holds numbers is better mended than compared as text.
            (Term::Value(constant), text) if text.is_text() && doubt.is_none() => {
                Some(crate::values::quoted(&constant.plain()))
            }
            (Term::Value(constant), kind) if kind.is_number() => {
                Value::number(&constant.plain()).map(|number| number.plain())
            }
            _ => None,
        };
        Err((term.span.error(format!("cannot compare {} with {}", describe(&value), describe(other))))
            .maybe_help(doubt.map(|doubt| format!("{}; {}", doubt.cause, doubt.remedy)))
            .maybe_help(respelt.map(|respelt| format!("did you mean `{respelt}`?")))
            .help("give a column another type where it is loaded: `facts r(a: text, b: int) from ...`"))
    }

    /// A constant or a bound variable. `wanted` decides whether text is a date, and whether an id is a number.
    pub fn value(&mut self, term: &tree::Term, wanted: &Type, body: &mut Body) -> Result<Typed> {
        let constant = |value: Value| {
            let value = match wanted {
                Type::Rdf(_) | Type::Mixed if self.is_about_terms => value,
                _ if self.is_about_terms => coerce(value.clone(), wanted, &term.span).unwrap_or(value),
                _ => coerce(value, wanted, &term.span)?,
            };
            Ok(Typed { kind: value.kind(), term: Term::Value(value), column: None })
        };
        let name = match &term.kind {
            TermKind::Variable(name) => name,
            TermKind::Blank => return Err(term.span.error("`_` may stand only in an atom of a body")),
            TermKind::Null => {
                let error = term.span.error("`null` may stand only in a stated fact");
                return Err(
                    error.help("NULL equals nothing; write `?null` for a variable or `\"null\"` for text")
                );
            }
            _ => return constant(self.schema.vocabulary.constant(term)?.expect("other terms are constants")),
        };
        match self.bindings.get(name).cloned().ok_or_else(|| self.unsafe_variable(name, &term.span))? {
            Binding::Value(Typed { term: Term::Value(value), .. }) => constant(value),
            Binding::Value(value) => {
                if let Some(column) = value.column {
                    self.schema.read(column, false, &term.span)?;
                }
                Ok(value)
            }
            Binding::Class(class, _) => {
                Ok(Typed { term: Term::Variable(class), kind: Type::Text, column: None })
            }
            Binding::Fact(fact, relations) => {
                let is_integer =
                    wanted.is_number() || (*wanted == Type::Unknown && self.have_integer_ids(&relations));
                let form = if is_integer { IdForm::Integer } else { IdForm::Text };
                Ok(self.id((fact, relations), form, &term.span, body))
            }
        }
    }

    fn have_integer_ids(&self, relations: &[RelationId]) -> bool {
        relations.iter().all(|&relation| self.schema.catalog.relations[relation].has_integer_ids())
    }

    fn id(
        &mut self,
        (fact, relations): (Variable, Vec<RelationId>),
        form: IdForm,
        span: &Span,
        body: &mut Body,
    ) -> Typed {
        self.warn_of_shared_ids(span);
        let earlier = body.items.iter().find_map(|item| match item {
            Item::Id { fact: same, id, form: alike, .. } if *same == fact && *alike == form => {
                Some(id.clone())
            }
            _ => None,
        });
        let id = earlier.unwrap_or_else(|| {
            let id = Term::Variable(self.fresh());
            body.items.push(Item::Id { fact, id: id.clone(), form, relations });
            id
        });
        Typed { term: id, kind: if form == IdForm::Integer { Type::Int } else { Type::Text }, column: None }
    }

    fn warn_of_shared_ids(&self, span: &Span) {
        if let Some([id, one, other]) = &self.schema.catalog.shared_id {
            let mut warnings = self.schema.warnings.borrow_mut();
            let cause = format!(
                "facts of `{one}` and `{other}` share the id {id}, so what is said of one by its id holds for both"
            );
            if !warnings.iter().any(|warning| warning.ends_with(&cause)) {
                warnings.insert(format!("{}: {cause}", span.place()));
            }
        }
    }

    fn unsafe_variable(&self, name: &str, span: &Span) -> Error {
        let known = self.bindings.keys().map(|name| format!("?{name}")).collect_vec();
        let close =
            did_you_mean(&format!("?{name}"), known.iter().map(String::as_str)).filter(|_| name.len() > 1);
        (span.error(format!("`?{name}` is unsafe: no atom of the body gives it a value")))
            .maybe_help(close)
            .help("use it in an atom that is not negated")
    }

    /// Binds a variable that only `=` gives a value. Returns whether it did.
    fn alias(&mut self, left: &tree::Term, right: &tree::Term, body: &mut Body) -> bool {
        for (new, known) in [(left, right), (right, left)] {
            let Some(name) = new.variable_name().filter(|name| !self.is_bound(name)) else { continue };
            if let Ok(value) = self.value(known, &Type::Unknown, body) {
                body.conditions.push(Condition::Compare(
                    value.term.clone(),
                    Operator::Equal,
                    value.term.clone(),
                ));
                let same = known.variable_name().map(|known| self.bindings[known].clone());
                self.bindings.insert(name.into(), same.unwrap_or(Binding::Value(value)));
                return true;
            }
        }
        false
    }

    fn fact_of(&self, term: &tree::Term) -> Option<(Variable, Vec<RelationId>)> {
        match self.bindings.get(term.variable_name()?)? {
            Binding::Fact(fact, relations) => Some((*fact, relations.clone())),
            _ => None,
        }
    }

    fn compare(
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
            let (one, other) =
                (self.id(one, form, &left.span, body), self.id(other, form, &right.span, body));
            body.conditions.push(Condition::Compare(one.term, operator, other.term));
            return Ok(());
        }
        // The side with a type of its own goes first, and the other adapts to it.
        let firmness = |term: &tree::Term| match term.variable_name().and_then(|name| self.bindings.get(name))
        {
            Some(Binding::Value(value)) if value.column.is_some() => 2,
            Some(Binding::Fact(..)) => 0,
            _ => 1,
        };
        let swapped = firmness(right) > firmness(left);
        let (firm, adapting) = if swapped { (right, left) } else { (left, right) };
        let first = self.value(firm, &Type::Unknown, body)?;
        let second = self.fitting(adapting, &first, body)?;
        for (value, term) in [(&first, firm), (&second, adapting)] {
            if let Some(column) = value.column {
                self.schema.read(column, operator.is_order(), &term.span)?;
            }
        }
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
    Ok(Some(
        excluded
            .map(differs)
            .chain([Condition::Compare(own.clone(), Operator::Equal, own.clone())])
            .collect(),
    ))
}
