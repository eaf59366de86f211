//! An OWL document in the shape of the functional syntax. Every syntax is read into this.

use std::fmt;

use itertools::Itertools;
use oxrdf::Literal;

use crate::base::Error;
use crate::syntax::vocabulary::local_name;

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Iri(String),
    Anonymous(String),
    Literal(Literal),
    Call(String, Vec<Node>),
}

impl Node {
    pub fn call(name: &str, arguments: impl IntoIterator<Item = Node>) -> Self {
        Self::Call(name.into(), arguments.into_iter().collect())
    }

    /// The name and arguments of a call. Anything else has an empty name.
    pub fn parts(&self) -> (&str, &[Node]) {
        match self {
            Self::Call(name, arguments) => (name, arguments),
            _ => ("", &[]),
        }
    }

    pub fn iri(&self) -> Option<&str> {
        match self {
            Self::Iri(iri) => Some(iri),
            _ => None,
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Iri(iri) => f.write_str(local_name(iri)),
            Self::Anonymous(_) => f.write_str("_"),
            Self::Literal(literal) => f.write_str(&crate::syntax::rdf::literal_value(literal).to_string()),
            Self::Call(name, arguments) => write!(f, "{name}({})", arguments.iter().join(" ")),
        }
    }
}

#[derive(Default)]
pub struct Document {
    /// The ontology's IRI and its version's.
    pub iris: Vec<String>,
    /// Imports and declarations among them; annotations are left out.
    pub axioms: Vec<Node>,
}

pub fn too_deep() -> Error {
    Error::new("an expression is nested too deeply, or contains itself")
        .help("raise the limit with --max-nesting")
}

/// The prefixes that every document has.
pub fn standard_prefixes() -> std::collections::HashMap<String, String> {
    use crate::values::namespaces::{OWL, RDF, RDFS, XSD};
    [("rdf", RDF), ("rdfs", RDFS), ("owl", OWL), ("xsd", XSD)]
        .into_iter()
        .map(|(prefix, iri)| (prefix.into(), iri.into()))
        .collect()
}
