//! Resolved rules and bodies as a program would write them.

use std::collections::HashMap;

use itertools::Itertools;

use super::Theory;
use crate::base::UniqueNames;
use crate::load::RelationId;
use crate::logic::conjunctions::{
    Atom, Condition, Conjunction, Function, Named, Rule, Term, Variable, variables_in,
};
use crate::logic::constraint::{Constraint, DependencyKind};
use crate::logic::preference::Item;
use crate::logic::query::Query;
use crate::logic::rewriting::{Branch, Slot};
use crate::syntax::rules::written_name;
use crate::values::{Operator, Type, Value};

/// Names for variables; those with none are `?v` and their number, or `_` where they stand once.
pub type Names = HashMap<Variable, String>;

impl Theory {
    pub fn written_relation(&self, relation: RelationId) -> String {
        let name = self.schema.name(relation);
        let prefixed = name
            .split_once(':')
            .is_some_and(|(prefix, _)| self.schema.vocabulary.prefixes.contains_key(prefix));
        if prefixed || (name.starts_with('<') && name.ends_with('>')) {
            name.into()
        } else {
            written_name(name)
        }
    }

    pub fn written_term(&self, term: &Term, names: &Names) -> String {
        match term {
            Term::Variable(variable) => {
                names.get(variable).cloned().unwrap_or_else(|| format!("?v{variable}"))
            }
            Term::Value(value) => value.to_string(),
            Term::Computed(computed) => {
                let arguments =
                    computed.arguments.iter().map(|(term, _)| self.written_term(term, names)).collect_vec();
                match &computed.function {
                    Function::Scalar(operation) => operation.written(&arguments),
                    Function::Absent(negation, _) => self.written_negation(*negation, arguments),
                    Function::Id(..) => arguments.concat(),
                    Function::OtherRow => "true".into(),
                }
            }
        }
    }

    fn written_negation(&self, index: usize, arguments: Vec<String>) -> String {
        let negation = &self.schema.negations.borrow()[index];
        let mut names: Names =
            negation.body.variables().into_iter().map(|own| (own, format!("?n{index}_{own}"))).collect();
        names.extend(negation.parameters.iter().copied().zip(arguments));
        let atoms = negation.body.items.iter().filter_map(|item| match item {
            Item::Row { relations, terms, .. } => Some(Atom { relation: relations[0], terms: terms.clone() }),
            _ => None,
        });
        let body = Conjunction {
            head: Vec::new(),
            atoms: atoms.collect(),
            conditions: negation.body.conditions.clone(),
        };
        format!("not ({})", self.written_body(&body, &names, negation.parameters.clone()))
    }

    pub fn written_atom(&self, atom: &Atom, names: &Names) -> String {
        let terms = atom.terms.iter().map(|term| self.written_term(term, names)).join(", ");
        format!("{}({terms})", self.written_relation(atom.relation))
    }

    /// `used` are the variables that something beside the body needs.
    pub fn written_body(
        &self,
        body: &Conjunction,
        names: &Names,
        used: impl IntoIterator<Item = Variable>,
    ) -> String {
        let in_atoms = body.atoms.iter().flat_map(|atom| variables_in(&atom.terms)).counts();
        let used =
            used.into_iter().chain(body.conditions.iter().flat_map(Condition::variables)).collect_vec();
        let mut names = names.clone();
        for (&variable, _) in
            in_atoms.iter().filter(|&(variable, &count)| count == 1 && !used.contains(variable))
        {
            names.insert(variable, "_".into());
        }
        let term = |term| self.written_term(term, &names);
        let conditions = body.conditions.iter().filter_map(|condition| match condition {
            Condition::Compare(test @ Term::Computed(_), Operator::Equal, Term::Value(Value::Bool(true))) => {
                Some(term(test))
            }
            Condition::Compare(left, operator, right) => {
                Some(format!("{} {operator} {}", term(left), term(right)))
            }
            Condition::Typed(value, datatype, belongs) => {
                Some(format!("{}datatype({}, <{datatype}>)", if *belongs { "" } else { "not " }, term(value)))
            }
            Condition::Known(Term::Value(_)) => None,
            Condition::Known(Term::Variable(variable))
                if in_atoms.get(variable).is_some_and(|&uses| uses > 1) =>
            {
                None
            }
            Condition::Known(known) => Some(format!("{0} {1} {0}", term(known), Operator::Equal)),
        });
        body.atoms.iter().map(|atom| self.written_atom(atom, &names)).chain(conditions).join(", ")
    }

    /// A head holds no expression, so each gets a variable, and `definitions` gets the end of a body that defines it.
    fn written_head(&self, terms: &[Term], names: &Names, definitions: &mut String) -> String {
        let mut written = |term: &Term| {
            if term.computed().is_none() {
                return self.written_term(term, names);
            }
            let name = format!("?value_{}", definitions.len());
            *definitions += &format!(", {name} = {}", self.written_term(term, names));
            name
        };
        terms.iter().map(&mut written).join(", ")
    }

    pub fn written_rule(&self, rule: &Rule) -> String {
        let in_head = rule.head.iter().flat_map(|atom| variables_in(&atom.terms)).unique().collect_vec();
        let names: Names =
            in_head.iter().zip(["?x", "?y", "?z"]).map(|(&variable, name)| (variable, name.into())).collect();
        let exists = rule
            .existential
            .iter()
            .map(|&variable| self.written_term(&Term::Variable(variable), &names))
            .join(", ");
        let exists = if exists.is_empty() { exists } else { format!("exists {exists}: ") };
        let mut definitions = String::new();
        let mut atom = |atom: &Atom| {
            let terms = self.written_head(&atom.terms, &names, &mut definitions);
            format!("{}({terms})", self.written_relation(atom.relation))
        };
        let head = rule.head.iter().map(&mut atom).join(", ");
        format!("{exists}{head} :- {}{definitions}.", self.written_body(&rule.body, &names, in_head))
    }

    /// A rewriting as a program over the stored relations. An atom with alternatives is a relation of its own.
    pub fn written_rewriting(&self, query: &Named<Query>, branches: &[Branch]) -> String {
        let stored = |slot: &'_ Slot| {
            let with_rows =
                slot.union.ways.iter().filter(|way| self.catalog().may_have_rows(way.atom().relation));
            with_rows.map(|way| way.query.clone()).collect_vec()
        };
        let terms = |terms: &[Term], names: &Names| {
            terms.iter().map(|term| self.written_term(term, names)).join(", ")
        };
        let mut taken = UniqueNames::reserving(
            &self.catalog().relations.iter().map(|relation| relation.name.as_str()).collect_vec(),
        );
        let (mut lines, mut helpers) = (Vec::new(), HashMap::new());
        let mut definitions = Vec::new();
        for branch in
            branches.iter().filter(|branch| branch.slots.iter().all(|slot| !stored(slot).is_empty()))
        {
            let head = branch.query.head.iter().zip(&query.columns).rev();
            let plain = |name: &str| {
                name.chars().all(|c| c.is_alphanumeric() || c == '_')
                    && !name.trim_end_matches(char::is_numeric).eq("v")
            };
            let plainly_named = head.filter(|(_, (name, _))| plain(name));
            let names: Names = plainly_named
                .filter_map(|(term, (name, _))| Some((term.variable()?, format!("?{name}"))))
                .collect();
            let mut rest = Conjunction {
                conditions: branch.joint_conditions().cloned().collect(),
                ..Conjunction::default()
            };
            let (mut body, mut used) = (Vec::new(), variables_in(&branch.query.head).collect_vec());
            for (atom, slot) in branch.query.atoms.iter().zip(&branch.slots) {
                if stored(slot) == [slot.union.ways[0].query.clone()] {
                    rest.atoms.push(atom.clone());
                    rest.conditions.extend(
                        branch.query.conditions.iter().filter(|condition| atom.covers(condition)).cloned(),
                    );
                    continue;
                }
                let helper = helpers.entry(slot.union.id).or_insert_with(|| {
                    let helper =
                        written_name(&taken.claim(&format!("some_{}", self.schema.name(atom.relation))));
                    let define = |way: Conjunction| {
                        let mut defined = String::new();
                        let head = self.written_head(&way.head, &Names::new(), &mut defined);
                        let atoms = self.written_body(&way, &Names::new(), variables_in(&way.head));
                        format!("{helper}({head}) :- {atoms}{defined}.")
                    };
                    definitions.extend(stored(slot).into_iter().map(define));
                    helper
                });
                let arguments =
                    terms(&slot.visible.iter().copied().map(Term::Variable).collect_vec(), &names);
                body.push(format!("{helper}({arguments})"));
                used.extend(&slot.visible);
            }
            rest.conditions.retain(|condition| !matches!(condition, Condition::Known(Term::Variable(known)) if branch.slots.iter().filter(|slot| slot.visible.contains(known)).count() > 1));
            rest.conditions = rest.conditions.into_iter().unique().collect();
            body.extend(Some(self.written_body(&rest, &names, used)).filter(|rest| !rest.is_empty()));
            let mut defined = String::new();
            let head = self.written_head(&branch.query.head, &names, &mut defined);
            let name = written_name(&query.name);
            lines.push(format!("query {name}({head}) :- {}{defined}.", body.join(", ")));
        }
        if lines.is_empty() {
            lines.push(format!("% No stored relation can match {}.", written_name(&query.name)));
        }
        lines.into_iter().chain(definitions).map(|line| line + "\n").collect()
    }

    pub fn written_constraint(&self, constraint: &Named<Constraint>) -> String {
        let as_written = || constraint.span.text().lines().map(str::trim).join("\n");
        match &constraint.item {
            Constraint::ForeignKey(_) | Constraint::Tombstone(..) => as_written(),
            Constraint::Dependency(dependency) if !dependency.conditions.is_empty() => as_written(),
            Constraint::Deny(body) if body.atoms.iter().any(|atom| self.schema.counts_rows(atom)) => {
                as_written()
            }
            Constraint::Deny(body) => {
                let repeated = body.atoms.iter().flat_map(|atom| variables_in(&atom.terms)).duplicates();
                let named = repeated.chain(body.conditions.iter().flat_map(Condition::variables)).unique();
                let names =
                    named.zip(["?x", "?y", "?z"]).map(|(variable, name)| (variable, name.into())).collect();
                format!("deny :- {}.", self.written_body(body, &names, []))
            }
            Constraint::Dependency(dependency) => {
                let names: Names = (0..)
                    .zip(self.schema.columns[dependency.relation].iter().map(|own| written_name(&own.name)))
                    .collect();
                let terms = |terms: &[(Term, Type)]| {
                    terms.iter().map(|(term, _)| self.written_term(term, &names)).join(", ")
                };
                let (relation, left) = (self.written_relation(dependency.relation), terms(&dependency.left));
                let nulls = if dependency.nulls_equal { " nulls equal" } else { "" };
                let is_key = dependency.is_on_columns()
                    && dependency.left.len() + dependency.right.len() == dependency.arity;
                match dependency.kind {
                    DependencyKind::Unique => format!("unique {relation}({left}){nulls}."),
                    DependencyKind::Fd | DependencyKind::Field if !is_key => {
                        format!("fd {relation}({left} -> {}){nulls}.", terms(&dependency.right))
                    }
                    _ => format!("key {relation}({left}){nulls}."),
                }
            }
        }
    }
}
