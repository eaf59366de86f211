//! Resolves a body: binds its variables, and checks that they are safe and that types agree.

use std::collections::HashMap;
use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::golden;
use super::schema::Schema;
use crate::base::{Error, Mistakes, Result, Span, did_you_mean};
use crate::engines::Database;
use crate::load::{RelationId, Role, arrange, coerce};
use crate::logic::conjunctions::{Atom, Condition, Conjunction, Function, Term, Variable};
use crate::logic::preference::{Body, IdForm, Item, Negation};
use crate::logic::rewriting::Rewriter;
use crate::syntax::tree::{self, Argument, Literal, Statement, StatementKind, TermKind, Word};
use crate::values::{Operator, Type, Value, quoted};

/// A value, with its type and the column that it comes from.
#[derive(Clone)]
pub struct Typed {
    pub term: Term,
    pub kind: Type,
    pub column: Option<(RelationId, usize)>,
}

#[derive(Clone)]
pub(super) enum Binding {
    Value(Typed),
    /// A fact of one of these relations.
    Fact(Variable, Vec<RelationId>),
    /// The name of one of these relations.
    Class(Variable, Vec<RelationId>),
}

/// The statement that is being resolved, and what that takes.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub schema: &'a Schema,
    /// DuckDB knows the types of expressions.
    pub database: &'a Database,
    pub statement: &'a Statement,
}

pub struct Scope<'a> {
    pub schema: &'a Schema,
    pub(super) database: &'a Database,
    pub(super) statement: &'a Statement,
    /// Present in a preference rule, the only place for `sub`.
    pub(super) rewriter: Option<&'a Rewriter>,
    pub(super) bindings: HashMap<String, Binding>,
    /// The relation whose columns bare names stand for, and the variable of its first.
    pub(super) row: Option<(RelationId, Variable)>,
    /// How many expressions there have been.
    pub(super) expressions: usize,
    /// Inside a function that mends text, where a doubt about a column's text is settled.
    pub(super) is_mending: bool,
    pub width: Variable,
}

impl<'a> Scope<'a> {
    pub fn new(Context { schema, database, statement }: Context<'a>) -> Self {
        Self {
            schema,
            database,
            statement,
            rewriter: None,
            bindings: HashMap::new(),
            row: None,
            expressions: 0,
            is_mending: false,
            width: 0,
        }
    }

    /// For terms over a row whose columns are the variables from `first`.
    pub fn of_row(context: Context<'a>, relation: RelationId, first: Variable) -> Self {
        let width = first + context.schema.columns[relation].len() as Variable;
        Self { row: Some((relation, first)), width, ..Self::new(context) }
    }

    pub fn of_preference(context: Context<'a>, rewriter: &'a Rewriter, facts: [&Word; 2]) -> Self {
        let mut scope = Self { rewriter: Some(rewriter), ..Self::new(context) };
        for fact in facts {
            let relations = context.schema.catalog.with_role(Role::Facts).map(|(id, _)| id).collect();
            let binding = Binding::Fact(scope.fresh(), relations);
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
        let binding =
            Binding::Value(Typed { term: Term::Variable(variable), kind: Type::Unknown, column: None });
        self.bindings.insert(name.into(), binding);
        variable
    }

    fn preferences_only(&self, what: &str, span: &Span) -> Result<&'a Rewriter> {
        self.rewriter.ok_or_else(|| span.error(format!("{what} may stand only in a preference rule")))
    }

    /// The body of a constraint, rule or query, as yet with no head.
    pub fn conjunction(&mut self, literals: &[Literal], span: &Span) -> Result<Conjunction> {
        let body = self.body(literals)?;
        let mut conjunction = self.flattened(body);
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
                        value.term = value.term.map(&mut { replace });
                    }
                }
            }
        }
        Ok(Conjunction::new(Vec::new(), conjunction.atoms, conjunction.conditions))
    }

    /// A fact becomes the number of its row, and an id a function of that.
    fn flattened(&self, Body { items, mut conditions, identities, .. }: Body) -> Conjunction {
        let (mut atoms, mut ids) = (Vec::new(), HashMap::new());
        for item in items {
            match item {
                Item::Row { fact, relations, mut terms, .. } => {
                    terms.extend(fact.map(Term::Variable));
                    atoms.push(Atom { relation: relations[0], terms });
                }
                Item::Id { fact, id, form, relations } => {
                    let kind = if form == IdForm::Integer { Type::Int } else { Type::Text };
                    let number = vec![(Term::Variable(fact), Type::Int)];
                    ids.insert(id, Term::infallible(Function::Id(relations[0], form), number, &kind));
                }
                Item::Among { .. } | Item::Count { .. } | Item::Vote { .. } => {}
            }
        }
        // An atom holds no expression.
        let in_atoms = atoms.iter().flat_map(|atom| &atom.terms).filter_map(|term| ids.remove_entry(term));
        conditions.extend(in_atoms.map(|(id, value)| Condition::Compare(id, Operator::Equal, value)));
        conditions.extend(identities.into_iter().map(|(one, other, are_same)| {
            let operator = if are_same { Operator::Equal } else { Operator::NotEqual };
            Condition::Compare(Term::Variable(one), operator, Term::Variable(other))
        }));
        Conjunction { head: Vec::new(), atoms, conditions }.map(|term| ids.get(term).unwrap_or(term).clone())
    }

    pub fn body(&mut self, literals: &[Literal]) -> Result<Body> {
        let (mut body, mut mistakes) = (Body::default(), Mistakes::default());
        let literals = &self.with_functions(literals)?;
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
        let mut at = 0;
        while let Some(&(left, operator, right)) = comparisons.get(at) {
            at += 1;
            if operator == Operator::Equal && self.alias(left, right, &mut body)? {
                comparisons.remove(at - 1);
                at = 0;
            }
        }
        // In the order in which they stand, since an expression is guarded by those before it.
        for literal in literals {
            match literal {
                Literal::Compare(left, operator, right)
                    if comparisons.iter().any(|own| std::ptr::eq(own.0, left)) =>
                {
                    mistakes.keep(self.compare(left, *operator, right, &mut body));
                }
                Literal::Holds(expression) => drop(mistakes.keep(self.require(expression, &mut body))),
                _ => {}
            }
            if let Literal::Typed(term, datatype, belongs) = literal {
                let value = self.value(term, &Type::Unknown, &mut body)?;
                body.conditions.push(Condition::Typed(value.term, datatype.clone(), *belongs));
            }
            if let Literal::Not(inner, span) = literal {
                let outer = self.bindings.clone();
                mistakes.keep(self.negate(inner, span, &mut body));
                self.bindings = outer;
            }
        }
        mistakes.finish().map(|()| body)
    }

    fn negate(&mut self, inner: &[Literal], span: &Span, body: &mut Body) -> Result<()> {
        if matches!(self.statement.kind, StatementKind::Rule { .. }) {
            return Err(span
                .error("negation cannot stand in an ontology rule")
                .help("it may in a preference rule, a constraint or a query"));
        }
        let outer = self.width;
        let negated = self.body(inner)?;
        if self.statement.warns.is_some() {
            negated.relations().iter().try_for_each(|&own| golden::refuse_merged(self.schema, own, span))?;
        }
        match self.rewriter {
            Some(_) => body.negations.push(negated),
            None => body.conditions.push(self.absence(negated, outer, span, self.statement.warns.is_some())),
        }
        Ok(())
    }

    /// The condition that a body has no match. Its variables below `outer` are those of the body around it.
    pub fn absence(&self, body: Body, outer: Variable, span: &Span, is_of_data: bool) -> Condition {
        let parameters =
            body.variables().into_iter().filter(|&variable| variable < outer).unique().collect_vec();
        let arguments =
            parameters.iter().map(|&variable| (Term::Variable(variable), Type::Unknown)).collect();
        let negation = Negation { parameters, body, span: span.clone(), is_of_data };
        let mut negations = self.schema.negations.borrow_mut();
        let function = Function::Absent(negations.len(), FxBuildHasher.hash_one(&negation));
        negations.push(negation);
        Condition::holds(Term::test(function, arguments))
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
            if !matches!(self.statement.kind, StatementKind::Deny(_) | StatementKind::Prefer { .. }) {
                return Err(fact
                    .span
                    .error("a fact variable may stand only in a preference rule or a `deny`"));
            }
            if class.is_none() && role(relations[0]) == Role::Meta {
                let name = self.schema.name(relations[0]);
                return Err(span.error(format!("`{name}` is metadata, so its rows are not facts")));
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
        let value = self.zero_beside(value, &other.kind);
        // A table's column that cannot match is more likely mistyped than meant so.
        let is_of_terms = |typed: &Typed| {
            typed.column.is_none_or(|(relation, at)| self.schema.columns[relation][at].is_rdf)
        };
        if value.kind.join(&other.kind).is_some()
            || (self.statement.is_about_terms && is_of_terms(&value) && is_of_terms(other))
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
        let doubt = [&value, other].into_iter().find_map(|typed| self.schema.doubt_about(typed.column?));
        let respelt = match (&value.term, &other.kind) {
            // A column that nearly holds numbers is better mended than compared as text.
            (Term::Value(constant), text) if text.is_text() && doubt.is_none() => {
                Some(quoted(&constant.plain()))
            }
            (Term::Value(constant), kind) if kind.is_number() => {
                Value::number(&constant.plain()).map(|number| number.plain())
            }
            _ => None,
        };
        Err((term.span.error(format!("cannot compare {} with {}", describe(&value), describe(other))))
            .maybe_help(doubt)
            .maybe_help(respelt.map(|respelt| format!("did you mean `{respelt}`?")))
            .help("give a column another type where it is loaded: `facts r(a: text, b: int) from ...`"))
    }

    /// A constant or a bound variable. `wanted` decides whether text is a date, and whether an id is a number.
    pub fn value(&mut self, term: &tree::Term, wanted: &Type, body: &mut Body) -> Result<Typed> {
        let constant = |value: Value| {
            let value = match wanted {
                Type::Rdf(_) | Type::Mixed if self.statement.is_about_terms => value,
                _ if self.statement.is_about_terms => {
                    coerce(value.clone(), wanted, &term.span).unwrap_or(value)
                }
                _ => coerce(value, wanted, &term.span)?,
            };
            Ok(Typed { kind: value.kind(), term: Term::Value(value), column: None })
        };
        let name = match &term.kind {
            TermKind::Variable(name) => name,
            TermKind::Blank => return Err(term.span.error("`_` may stand only in an atom of a body")),
            TermKind::Null => {
                let error = term.span.error("`null` equals nothing, so it cannot be matched or compared");
                return Err(
                    error.help("test a variable instead, as in `t(qty: ?q), ?q is null` or `?q is not null`")
                );
            }
            TermKind::Column(name) => return self.column(name),
            TermKind::Call(operation, arguments) => return self.call(operation, arguments, &term.span, body),
            _ => return constant(self.schema.vocabulary.constant(term)?.expect("other terms are constants")),
        };
        match self.bindings.get(name).cloned().ok_or_else(|| self.unsafe_variable(name, &term.span))? {
            Binding::Value(Typed { term: Term::Value(value), .. }) => constant(value),
            Binding::Value(value) => {
                if let Some(column) = value.column.filter(|_| !self.is_mending) {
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

    pub(super) fn have_integer_ids(&self, relations: &[RelationId]) -> bool {
        relations.iter().all(|&relation| self.schema.catalog.relations[relation].has_integer_ids())
    }

    pub(super) fn id(
        &mut self,
        (fact, relations): (Variable, Vec<RelationId>),
        form: IdForm,
        span: &Span,
        body: &mut Body,
    ) -> Typed {
        self.warn_of_shared_ids(span);
        // The ids that we give are the rows' numbers.
        let numbered = relations.iter().filter(|&&own| self.schema.catalog.relations[own].id.is_none());
        numbered.for_each(|&own| self.schema.read_order(own));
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
    fn alias(&mut self, left: &tree::Term, right: &tree::Term, body: &mut Body) -> Result<bool> {
        for (new, known) in [(left, right), (right, left)] {
            let Some(name) = new.variable_name().filter(|name| !self.is_bound(name)) else { continue };
            if known.leaves().iter().filter_map(|leaf| leaf.variable_name()).all(|name| self.is_bound(name)) {
                let value = self.value(known, &Type::Unknown, body)?;
                // An expression may give NULL, as in a SELECT.
                if !matches!(known.kind, TermKind::Call(..)) {
                    body.conditions.push(Condition::Compare(
                        value.term.clone(),
                        Operator::Equal,
                        value.term.clone(),
                    ));
                }
                let same = known.variable_name().map(|known| self.bindings[known].clone());
                self.bindings.insert(name.into(), same.unwrap_or(Binding::Value(value)));
                return Ok(true);
            }
        }
        Ok(false)
    }
}
