//! OWL axioms as our rules, constraints and facts. A translation that gives `None` cannot be honoured.

use std::collections::{BTreeSet, HashSet};

use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad};

use super::expressions::{datatypes, existential, is_built_in, is_empty, is_top};
use super::tree::Node;
use crate::base::Span;
use crate::syntax::rdf::{built_in, is_for_data, literal_value};
use crate::syntax::tree::{Atom, Literal, Name, StatementKind, Term, Word};
use crate::values::Value;

pub struct Translator<'a> {
    pub span: &'a Span,
    /// The IRIs that some document declares as object or data properties.
    pub properties: &'a HashSet<String>,
    pub statements: Vec<StatementKind>,
    pub assertions: Vec<Quad>,
    pub entities: BTreeSet<(String, usize)>,
    pub variables: usize,
    /// Set when a translation that succeeds says less than its axiom.
    pub is_partial: bool,
}

/// Bodies, of which one must hold.
type Bodies = Vec<Vec<Literal>>;

/// Every part is translated even if one fails, so that what can be honoured is.
fn all(parts: impl IntoIterator<Item = Option<()>>) -> Option<()> {
    (parts.into_iter().filter(Option::is_none).count() == 0).then_some(())
}

impl Translator<'_> {
    fn variable(&mut self) -> Term {
        self.variables += 1;
        Term::variable(format!("v{}", self.variables), self.span)
    }

    fn constant(&self, node: &Node) -> Option<Term> {
        match node {
            Node::Iri(iri) => Some(Term::value(Value::Text(iri.clone()), self.span)),
            Node::Literal(literal) => Some(Term::value(literal_value(literal), self.span)),
            _ => None,
        }
    }

    fn atom(&mut self, entity: &Node, terms: &[&Term]) -> Option<Atom> {
        let iri = entity.iri().filter(|iri| {
            built_in(iri).is_none_or(|name| {
                matches!(name, "label" | "comment" | "seeAlso" | "isDefinedBy") || is_for_data(name)
            })
        })?;
        self.entities.insert((iri.into(), terms.len()));
        Some(Atom::positional(Name::iri(iri, self.span), terms.iter().copied().cloned()))
    }

    fn role(&mut self, property: &Node, from: &Term, to: &Term) -> Option<Atom> {
        match property.parts() {
            ("ObjectInverseOf", [inverse]) => self.role(inverse, to, from),
            _ => self.atom(property, &[from, to]),
        }
    }

    /// When `subject` is in a class.
    fn bodies(&mut self, class: &Node, subject: &Term) -> Option<Bodies> {
        if let Some((property, filler)) = existential(class) {
            let object = self.variable();
            let role = self.role(property, subject, &object)?;
            let rests = match filler.filter(|filler| !is_top(filler)) {
                Some(range) if class.parts().0.starts_with("Data") => {
                    let datatypes =
                        datatypes(range).filter(|all| all.iter().all(|(_, members)| members.is_exact))?;
                    vec![
                        datatypes
                            .into_iter()
                            .map(|(iri, _)| Literal::Typed(object.clone(), iri.into(), true))
                            .collect(),
                    ]
                }
                Some(filler) => self.bodies(filler, &object)?,
                None => vec![Vec::new()],
            };
            return Some(rests.into_iter().map(|rest| [vec![role.clone().into()], rest].concat()).collect());
        }
        match class.parts() {
            _ if is_top(class) => Some(vec![Vec::new()]),
            _ if is_built_in(class, &["Nothing"]) => Some(Vec::new()),
            ("ObjectUnionOf", classes) => classes
                .iter()
                .map(|class| self.bodies(class, subject))
                .collect::<Option<Vec<_>>>()
                .map(|all| all.concat()),
            ("ObjectIntersectionOf", classes) => {
                classes.iter().try_fold(vec![Vec::new()], |bodies: Bodies, class| {
                    let more =
                        self.bodies(class, subject).filter(|more| more.len() * bodies.len() <= 10_000)?;
                    let both = bodies
                        .iter()
                        .cartesian_product(&more)
                        .map(|(one, other)| [&one[..], other].concat())
                        .collect();
                    Some(both)
                })
            }
            _ => Some(vec![vec![self.simple_atom(class, subject)?.into()]]),
        }
    }

    /// A class that one atom with no new variable expresses.
    fn simple_atom(&mut self, class: &Node, subject: &Term) -> Option<Atom> {
        match class.parts() {
            ("ObjectHasValue" | "DataHasValue", [property, value]) => {
                self.role(property, subject, &self.constant(value)?)
            }
            ("ObjectHasSelf", [property]) => self.role(property, subject, subject),
            _ => self.atom(class, &[subject]),
        }
    }

    /// Adds the atoms that say that `subject` is in a class.
    fn head(
        &mut self,
        class: &Node,
        subject: &Term,
        exists: &mut Vec<Word>,
        atoms: &mut Vec<Atom>,
    ) -> Option<()> {
        if let Some((property, filler)) = existential(class) {
            let object = self.variable();
            exists.extend(object.variable_name().map(|name| Word::new(name, self.span)));
            atoms.push(self.role(property, subject, &object)?);
            // No query can see the datatype of a value that has no name, but it must be able to have one.
            if let Some(range) = filler.filter(|_| class.parts().0.starts_with("Data")) {
                self.is_partial |= range.iri().is_none() && is_empty(range) != Some(false);
            }
            let filler = filler.filter(|_| class.parts().0.starts_with("Object"));
            return filler.map_or(Some(()), |filler| self.head(filler, &object, exists, atoms));
        }
        match class.parts() {
            _ if is_top(class) => Some(()),
            ("ObjectIntersectionOf", classes) => {
                classes.iter().try_for_each(|class| self.head(class, subject, exists, atoms))
            }
            _ => self.simple_atom(class, subject).map(|atom| atoms.push(atom)),
        }
    }

    fn deny(&mut self, body: Vec<Literal>) -> Option<()> {
        (!body.is_empty()).then(|| self.statements.push(StatementKind::Deny(body)))
    }

    /// A join on the left is beyond OWL 2 QL, and could close a recursion.
    fn rule(&mut self, exists: Vec<Word>, head: Vec<Atom>, body: &[Literal]) -> Option<()> {
        body.iter().filter(|literal| matches!(literal, Literal::Atom { .. })).exactly_one().ok()?;
        self.statements.push(StatementKind::Rule { exists, head, body: body.into() });
        Some(())
    }

    /// A value that is not in the range contradicts it by itself.
    fn data_range(&mut self, property: &Node, range: &Node) -> Option<()> {
        let (from, to) = (self.variable(), self.variable());
        let role = self.role(property, &from, &to);
        for (datatype, members) in datatypes(range)? {
            self.deny(vec![role.clone()?.into(), Literal::Typed(to.clone(), datatype.into(), false)])?;
            self.is_partial |= !members.is_exact;
        }
        Some(())
    }

    /// Whenever `body` holds, `subject` is in the class.
    fn entail(&mut self, body: &[Literal], subject: &Term, class: &Node) -> Option<()> {
        let never = |translator: &mut Self, class: &Node| {
            let bodies = translator.bodies(class, subject)?;
            all(bodies.iter().map(|other| translator.deny([body, other].concat())))
        };
        match class.parts() {
            _ if is_top(class) => Some(()),
            _ if is_built_in(class, &["Nothing"]) => self.deny(body.into()),
            _ if existential(class).and_then(|(_, filler)| filler).is_some_and(|filler| {
                is_built_in(filler, &["Nothing"]) || is_empty(filler) == Some(true)
            }) =>
            {
                self.deny(body.into())
            }
            ("ObjectIntersectionOf", classes) => {
                all(classes.iter().map(|class| self.entail(body, subject, class)))
            }
            ("ObjectComplementOf", [other]) => never(self, other),
            ("ObjectAllValuesFrom", [property, filler]) => {
                let object = self.variable();
                let role = self.role(property, subject, &object)?;
                self.entail(&[body, &[role.into()]].concat(), &object, filler)
            }
            ("ObjectMaxCardinality", [Node::Literal(zero), rest @ ..]) if zero.value() == "0" => never(
                self,
                &Node::call(
                    "ObjectMinCardinality",
                    [Node::Literal("1".into())].into_iter().chain(rest.iter().cloned()),
                ),
            ),
            _ => {
                let (mut exists, mut head) = (Vec::new(), Vec::new());
                self.head(class, subject, &mut exists, &mut head)?;
                self.rule(exists, head, body)
            }
        }
    }

    fn subclass(&mut self, sub: &Node, class: &Node) -> Option<()> {
        let subject = self.variable();
        match sub.parts() {
            ("ObjectUnionOf", classes) => all(classes.iter().map(|sub| self.subclass(sub, class))),
            _ => all(self.bodies(sub, &subject)?.iter().map(|body| self.entail(body, &subject, class))),
        }
    }

    fn subproperty(&mut self, sub: &Node, property: &Node) -> Option<()> {
        if is_built_in(property, &["topObjectProperty", "topDataProperty"])
            || is_built_in(sub, &["bottomObjectProperty", "bottomDataProperty"])
        {
            return Some(());
        }
        let (from, to) = (self.variable(), self.variable());
        let body = self.role(sub, &from, &to)?;
        if is_built_in(property, &["bottomObjectProperty", "bottomDataProperty"]) {
            return self.deny(vec![body.into()]);
        }
        let head = self.role(property, &from, &to)?;
        self.rule(Vec::new(), vec![head], &[body.into()])
    }

    fn disjoint_properties(&mut self, one: &Node, other: &Node) -> Option<()> {
        let (from, to) = (self.variable(), self.variable());
        let body = vec![self.role(one, &from, &to)?.into(), self.role(other, &from, &to)?.into()];
        self.deny(body)
    }

    fn functional(&mut self, property: &Node, inverse: bool) -> Option<()> {
        if let ("ObjectInverseOf", [property]) = property.parts() {
            return self.functional(property, !inverse);
        }
        let any = self.variable();
        let property = self.atom(property, &[&any, &any])?.relation;
        self.statements.push(StatementKind::Functional { property, inverse });
        Some(())
    }

    fn assert(&mut self, property: &Node, subject: &Node, object: &Node) -> Option<()> {
        if let ("ObjectInverseOf", [property]) = property.parts() {
            return self.assert(property, object, subject);
        }
        let term = |node: &Node| match node {
            Node::Iri(iri) => Some(oxrdf::Term::from(NamedNode::new_unchecked(iri))),
            Node::Anonymous(label) => Some(BlankNode::new_unchecked(label).into()),
            Node::Literal(literal) => Some(literal.clone().into()),
            Node::Call(..) => None,
        };
        let subject = NamedOrBlankNode::try_from(term(subject)?).ok()?;
        self.assertions.push(Quad::new(
            subject,
            NamedNode::new_unchecked(property.iri()?),
            term(object)?,
            GraphName::DefaultGraph,
        ));
        Some(())
    }

    fn assert_class(&mut self, class: &Node, individual: &Node) -> Option<()> {
        match class.parts() {
            _ if is_top(class) => Some(()),
            ("ObjectIntersectionOf", classes) => {
                all(classes.iter().map(|class| self.assert_class(class, individual)))
            }
            ("ObjectHasValue" | "DataHasValue", [property, value]) => {
                self.assert(property, individual, value)
            }
            ("ObjectComplementOf", _) => self.entail(&[], &self.constant(individual)?, class),
            _ => self.assert(
                &Node::Iri(rdf::TYPE.as_str().into()),
                individual,
                Some(class)
                    .filter(|class| class.iri().is_some_and(|iri| built_in(iri).is_none_or(is_for_data)))?,
            ),
        }
    }

    pub fn axiom(&mut self, axiom: &Node) -> Option<()> {
        let inverse = |property: &Node| Node::call("ObjectInverseOf", [property.clone()]);
        let having =
            |property: Node| Node::call("ObjectMinCardinality", [Node::Literal("1".into()), property]);
        let complement = |class: &Node| Node::call("ObjectComplementOf", [class.clone()]);
        let ordered_pairs = |nodes: &'_ [Node]| {
            let pairs = nodes.iter().cloned().array_combinations();
            pairs.flat_map(|[a, b]| [(a.clone(), b.clone()), (b, a)]).collect_vec()
        };
        match axiom.parts() {
            ("Declaration", [entity]) => {
                let any = self.variable();
                match entity.parts() {
                    ("Class", [class]) => drop(self.atom(class, &[&any])),
                    ("ObjectProperty" | "DataProperty", [property]) => {
                        drop(self.atom(property, &[&any, &any]))
                    }
                    _ => {}
                }
                Some(())
            }
            ("SubClassOf", [sub, class]) => self.subclass(sub, class),
            ("EquivalentClasses", classes) => {
                all(ordered_pairs(classes).iter().map(|(sub, class)| self.subclass(sub, class)))
            }
            ("DisjointClasses", classes) => all(classes
                .iter()
                .array_combinations()
                .map(|[one, other]| self.subclass(one, &complement(other)))),
            ("DisjointUnion", [class, parts @ ..]) => {
                let classes = [class.clone(), Node::call("ObjectUnionOf", parts.to_vec())];
                let equivalent = Node::call("EquivalentClasses", classes);
                all([self.axiom(&Node::call("DisjointClasses", parts.to_vec())), self.axiom(&equivalent)])
            }
            ("SubObjectPropertyOf" | "SubDataPropertyOf", [sub, property]) => self.subproperty(sub, property),
            ("EquivalentObjectProperties" | "EquivalentDataProperties", properties) => {
                all(ordered_pairs(properties).iter().map(|(sub, property)| self.subproperty(sub, property)))
            }
            ("InverseObjectProperties", [one, other]) => {
                all([self.subproperty(one, &inverse(other)), self.subproperty(other, &inverse(one))])
            }
            ("SymmetricObjectProperty", [property]) => self.subproperty(property, &inverse(property)),
            ("DisjointObjectProperties" | "DisjointDataProperties", properties) => all(properties
                .iter()
                .array_combinations()
                .map(|[one, other]| self.disjoint_properties(one, other))),
            ("AsymmetricObjectProperty", [property]) => {
                self.disjoint_properties(property, &inverse(property))
            }
            ("IrreflexiveObjectProperty", [property]) => {
                let any = self.variable();
                let body = self.role(property, &any, &any)?;
                self.deny(vec![body.into()])
            }
            ("ObjectPropertyDomain" | "DataPropertyDomain", [property, class]) => {
                self.subclass(&having(property.clone()), class)
            }
            ("ObjectPropertyRange", [property, class]) => self.subclass(&having(inverse(property)), class),
            ("DataPropertyRange", [property, range]) => self.data_range(property, range),
            ("FunctionalObjectProperty" | "FunctionalDataProperty", [property]) => {
                self.functional(property, false)
            }
            ("InverseFunctionalObjectProperty", [property]) => self.functional(property, true),
            ("ClassAssertion", [class, individual]) => self.assert_class(class, individual),
            ("ObjectPropertyAssertion" | "DataPropertyAssertion", [property, subject, object]) => {
                self.assert(property, subject, object)
            }
            // Tools write an assertion as an annotation when they do not see the property's declaration.
            ("AnnotationAssertion", [property @ Node::Iri(iri), subject, object])
                if self.properties.contains(iri) && built_in(iri).is_none() =>
            {
                self.assert(property, subject, object)
            }
            (
                "NegativeObjectPropertyAssertion" | "NegativeDataPropertyAssertion",
                [property, subject, object],
            ) => {
                let body = self.role(property, &self.constant(subject)?, &self.constant(object)?)?;
                self.deny(vec![body.into()])
            }
            // Different names are different things anyway.
            ("DifferentIndividuals" | "Import", _) => Some(()),
            (name, _) => name.contains("Annotation").then_some(()),
        }
    }
}
