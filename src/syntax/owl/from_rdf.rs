//! OWL's mapping from RDF triples back to axioms.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use oxrdf::{Quad, Term};

use super::tree::{Document, Node, too_deep};
use crate::base::Result;
use crate::syntax::rdf::{built_in, is_for_data};
use crate::values::namespaces::{OWL, XSD};

const SWRL: &str = "http://www.w3.org/2003/11/swrl";

struct Graph<'a> {
    /// For each subject, its built-in predicates by local name, and their objects.
    about: HashMap<Term, Vec<(&'a str, &'a Term)>>,
    max_nesting: usize,
    /// Shared parts can make an expression far larger than its triples.
    budget: std::cell::Cell<usize>,
}

fn built_in_term(term: &Term) -> Option<&str> {
    match term {
        Term::NamedNode(iri) => built_in(iri.as_str()),
        _ => None,
    }
}

fn plain(term: &Term) -> Node {
    match term {
        Term::NamedNode(iri) => Node::Iri(iri.as_str().into()),
        Term::BlankNode(node) => Node::Anonymous(node.as_str().into()),
        Term::Literal(literal) => Node::Literal(literal.clone()),
    }
}

const CONNECTIVES: [(&str, &str); 4] = [
    ("intersectionOf", "ObjectIntersectionOf"),
    ("unionOf", "ObjectUnionOf"),
    ("oneOf", "ObjectOneOf"),
    ("complementOf", "ObjectComplementOf"),
];

/// Predicates that make up an expression or annotate, and so are no axioms themselves.
const PARTS: [&str; 33] = [
    "first",
    "rest",
    "onProperty",
    "onProperties",
    "someValuesFrom",
    "allValuesFrom",
    "hasValue",
    "hasSelf",
    "cardinality",
    "minCardinality",
    "maxCardinality",
    "qualifiedCardinality",
    "minQualifiedCardinality",
    "maxQualifiedCardinality",
    "onClass",
    "onDataRange",
    "onDatatype",
    "withRestrictions",
    "datatypeComplementOf",
    "members",
    "distinctMembers",
    "sourceIndividual",
    "assertionProperty",
    "targetIndividual",
    "targetValue",
    "label",
    "comment",
    "seeAlso",
    "isDefinedBy",
    "versionInfo",
    "deprecated",
    "priorVersion",
    "backwardCompatibleWith",
];

impl<'a> Graph<'a> {
    fn get(&self, subject: &Term, predicate: &str) -> Option<&'a Term> {
        self.about.get(subject)?.iter().find(|(own, _)| *own == predicate).map(|(_, object)| *object)
    }

    fn is_a(&self, subject: &Term, classes: &[&str]) -> bool {
        let types =
            self.about.get(subject).into_iter().flatten().filter(|(predicate, _)| *predicate == "type");
        types.filter_map(|(_, class)| built_in_term(class)).any(|class| classes.contains(&class))
    }

    fn list(&self, mut cell: &'a Term, depth: usize) -> Result<Vec<Node>> {
        let (mut items, mut seen) = (Vec::new(), HashSet::new());
        while built_in_term(cell) != Some("nil") {
            let parts = self.get(cell, "first").zip(self.get(cell, "rest")).filter(|_| seen.insert(cell));
            let Some((first, rest)) = parts else {
                // No axiom can be honoured in full with this among its parts. The others still are.
                items.push(Node::call("BrokenList", []));
                break;
            };
            items.push(self.expression(first, depth)?);
            cell = rest;
        }
        Ok(items)
    }

    fn connective(&self, predicate: &str, object: &'a Term, depth: usize) -> Result<Option<Node>> {
        let Some((_, name)) = CONNECTIVES.iter().find(|(own, _)| *own == predicate) else { return Ok(None) };
        let arguments = if predicate == "complementOf" {
            vec![self.expression(object, depth)?]
        } else {
            self.list(object, depth)?
        };
        Ok(Some(Node::call(name, arguments)))
    }

    /// A class, property or data range.
    fn expression(&self, term: &Term, depth: usize) -> Result<Node> {
        if depth > self.max_nesting || self.budget.replace(self.budget.get().saturating_sub(1)) == 0 {
            return Err(too_deep());
        }
        if !term.is_blank_node() {
            return Ok(plain(term));
        }
        let defining = self.about.get(term).into_iter().flatten().filter(|(predicate, _)| {
            predicate.ends_with("ValuesFrom")
                || predicate.ends_with("ardinality")
                || predicate.starts_with("has") && *predicate != "hasKey"
        });
        if defining.unique().count() > 1 {
            return Ok(Node::call("SeveralRestrictionsInOne", self.get(term, "onProperty").map(plain)));
        }
        let inner = |term| self.expression(term, depth + 1);
        let property = self.get(term, "onProperty").map(inner).transpose()?;
        for &(predicate, object) in self.about.get(term).into_iter().flatten() {
            let restriction = |name, last| Ok(Node::call(name, property.clone().into_iter().chain(last)));
            let counted = |name: &str| {
                let sort = if self.get(term, "onDataRange").is_some() { "Data" } else { "Object" };
                let name = &name.replace("Object", sort);
                let filler =
                    self.get(term, "onClass").or(self.get(term, "onDataRange")).map(inner).transpose()?;
                Ok(Node::call(name, [plain(object)].into_iter().chain(property.clone()).chain(filler)))
            };
            return match predicate {
                "inverseOf" => Ok(Node::call("ObjectInverseOf", [inner(object)?])),
                "someValuesFrom" if self.is_datatype(object) => {
                    restriction("DataSomeValuesFrom", Some(inner(object)?))
                }
                "someValuesFrom" => restriction("ObjectSomeValuesFrom", Some(inner(object)?)),
                "allValuesFrom" => restriction("ObjectAllValuesFrom", Some(inner(object)?)),
                "hasValue" => restriction("ObjectHasValue", Some(plain(object))),
                "hasSelf" => restriction("ObjectHasSelf", None),
                "minCardinality" | "minQualifiedCardinality" => counted("ObjectMinCardinality"),
                "maxCardinality" | "maxQualifiedCardinality" => counted("ObjectMaxCardinality"),
                "cardinality" | "qualifiedCardinality" => counted("ObjectExactCardinality"),
                "onDatatype" => Ok(Node::call("DatatypeRestriction", [plain(object)])),
                _ => match self.connective(predicate, object, depth + 1)? {
                    Some(node) => Ok(node),
                    None => continue,
                },
            };
        }
        Ok(plain(term))
    }

    fn is_datatype(&self, term: &Term) -> bool {
        matches!(term, Term::NamedNode(iri) if iri.as_str().starts_with(XSD))
            || matches!(
                built_in_term(term),
                Some("Literal" | "PlainLiteral" | "langString" | "XMLLiteral" | "real" | "rational")
            )
            || self.is_a(term, &["Datatype", "DataRange"])
            || self.get(term, "onDatatype").is_some()
    }

    /// The axiom of `subject rdf:type class`, for a built-in class.
    fn typing(&self, subject: &Term, class: &str) -> Result<Option<Node>> {
        let declare = |kind| {
            Ok(subject
                .is_named_node()
                .then(|| Node::call("Declaration", [Node::call(kind, [plain(subject)])])))
        };
        let members = || self.get(subject, "members").map_or(Ok(Vec::new()), |list| self.list(list, 0));
        let (name, arguments) = match class {
            "Class" if !self.is_datatype(subject) => return declare("Class"),
            "ObjectProperty" | "Property" => return declare("ObjectProperty"),
            "DatatypeProperty" => return declare("DataProperty"),
            "AnnotationProperty" => return declare("AnnotationProperty"),
            "AllDisjointClasses" => ("DisjointClasses".into(), members()?),
            "AllDisjointProperties" => ("DisjointObjectProperties".into(), members()?),
            "NegativePropertyAssertion" => {
                let property = self
                    .get(subject, "assertionProperty")
                    .map(|property| self.expression(property, 0))
                    .transpose()?;
                let ends = ["sourceIndividual", "targetIndividual", "targetValue"]
                    .iter()
                    .filter_map(|part| self.get(subject, part).map(plain));
                ("NegativeObjectPropertyAssertion".into(), property.into_iter().chain(ends).collect())
            }
            "Nothing" => {
                ("ClassAssertion".into(), vec![Node::Iri(format!("{}Nothing", OWL)), plain(subject)])
            }
            "OntologyProperty" | "DeprecatedProperty" | "ContainerMembershipProperty" => return Ok(None),
            _ => match class.strip_suffix("Property") {
                Some(quality) => (format!("{quality}ObjectProperty"), vec![self.expression(subject, 0)?]),
                None => return Ok(None),
            },
        };
        Ok(Some(Node::Call(name, arguments)))
    }

    fn axiom(&self, subject: &Term, predicate: &str, object: &'a Term) -> Result<Option<Node>> {
        let binary =
            |name| Ok(Some(Node::call(name, [self.expression(subject, 0)?, self.expression(object, 0)?])));
        let only_annotates = self.is_a(subject, &["AnnotationProperty"])
            && !self.is_a(subject, &["ObjectProperty", "DatatypeProperty"]);
        match predicate {
            "type" => match built_in_term(object).filter(|class| !is_for_data(class)) {
                Some(class) => self.typing(subject, class),
                None => Ok(Some(Node::call("ClassAssertion", [self.expression(object, 0)?, plain(subject)]))),
            },
            "domain" | "range" | "subPropertyOf" if only_annotates => Ok(None),
            "subClassOf" => binary("SubClassOf"),
            "equivalentClass" if self.is_datatype(subject) => binary("DatatypeDefinition"),
            "equivalentClass" => binary("EquivalentClasses"),
            "disjointWith" => binary("DisjointClasses"),
            "subPropertyOf" => binary("SubObjectPropertyOf"),
            "equivalentProperty" => binary("EquivalentObjectProperties"),
            "propertyDisjointWith" => binary("DisjointObjectProperties"),
            "domain" => binary("ObjectPropertyDomain"),
            "range" if self.is_datatype(object) || self.is_a(subject, &["DatatypeProperty"]) => {
                binary("DataPropertyRange")
            }
            "range" => binary("ObjectPropertyRange"),
            // A blank node's first such triple only says which property it is.
            "inverseOf" if subject.is_named_node() || self.get(subject, predicate) != Some(object) => {
                binary("InverseObjectProperties")
            }
            "sameAs" => binary("SameIndividual"),
            "imports" => Ok(Some(Node::call("Import", [plain(object)]))),
            "propertyChainAxiom" => Ok(Some(Node::call(
                "SubObjectPropertyOf",
                [Node::call("ObjectPropertyChain", self.list(object, 0)?), plain(subject)],
            ))),
            "disjointUnionOf" => Ok(Some(Node::call(
                "DisjointUnion",
                [plain(subject)].into_iter().chain(self.list(object, 0)?),
            ))),
            "hasKey" => Ok(Some(Node::call(
                "HasKey",
                [self.expression(subject, 0)?].into_iter().chain(self.list(object, 0)?),
            ))),
            "inverseOf" | "differentFrom" | "versionIRI" | "incompatibleWith" => Ok(None),
            // A restriction may have a name of its own, as OWL 1 allowed.
            "onProperty" if subject.is_named_node() => binary("NamedRestriction"),
            _ if PARTS.contains(&predicate) => Ok(None),
            _ => match self.connective(predicate, object, 0)? {
                Some(defined) => Ok(subject
                    .is_named_node()
                    .then(|| Node::call("EquivalentClasses", [plain(subject), defined]))),
                None => binary(predicate),
            },
        }
    }
}

pub fn document(quads: &[Quad], max_nesting: usize) -> Result<Document> {
    let mut graph =
        Graph { about: HashMap::new(), max_nesting, budget: (quads.len() * max_nesting.max(8)).into() };
    for quad in quads {
        if let Some(predicate) = built_in(quad.predicate.as_str()) {
            graph.about.entry(quad.subject.clone().into()).or_default().push((predicate, &quad.object));
        }
    }
    let mut document = Document::default();
    for Quad { subject, predicate, object, .. } in quads {
        let (subject, predicate) = (Term::from(subject.clone()), predicate.as_str());
        let is_ontology = graph.is_a(&subject, &["Ontology"]);
        let names =
            [&subject].into_iter().chain((built_in(predicate) == Some("versionIRI")).then_some(object));
        document
            .iris
            .extend(names.filter(|_| is_ontology).filter_map(|name| plain(name).iri().map(String::from)));
        let in_swrl = |iri: &str| iri.starts_with(SWRL);
        let axiom = match built_in(predicate).filter(|name| !is_for_data(name)) {
            _ if plain(object).iri().is_some_and(|iri| in_swrl(iri) && iri.ends_with("#Imp")) => {
                Some(Node::call("DLSafeRule", [plain(&subject)]))
            }
            _ if in_swrl(predicate)
                || plain(object).iri().is_some_and(in_swrl)
                || predicate.starts_with(XSD) =>
            {
                None
            }
            _ if graph.is_a(&subject, &["Axiom", "Annotation"]) => None,
            Some(predicate) => graph.axiom(&subject, predicate, object)?,
            None => {
                let vocabulary = [
                    "Class",
                    "ObjectProperty",
                    "DatatypeProperty",
                    "AnnotationProperty",
                    "Property",
                    "Datatype",
                    "Restriction",
                ];
                let property = oxrdf::NamedNode::new_unchecked(predicate).into();
                let annotates = is_ontology
                    || graph.is_a(&subject, &vocabulary)
                    || graph.is_a(&property, &["AnnotationProperty"]);
                let name = if annotates { "AnnotationAssertion" } else { "ObjectPropertyAssertion" };
                Some(Node::call(name, [plain(&property), plain(&subject), plain(object)]))
            }
        };
        document.axioms.extend(axiom);
    }
    Ok(document)
}
