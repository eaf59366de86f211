//! RDF terms on their way into a column, and the type of that column.

use std::str::FromStr;

use oxrdf::Literal;

use crate::load::catalog::{Column, Doubt, Gravity};
use crate::syntax::rdf::literal_value;
use crate::values::dates::read_unambiguous;
use crate::values::namespaces::{RDF, XSD};
use crate::values::terms::{is_like_iri, is_special};
use crate::values::xsd::has_order;
use crate::values::{Extent, Terms, Type, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Iri,
    Blank,
    Literal,
    /// A cell of a table that is not written as a term.
    Bare,
}

#[derive(Clone)]
pub struct Node {
    pub value: Value,
    pub sort: Sort,
}

/// A literal of N-Triples. In a table its datatype may have the usual prefix.
fn literal_in(cell: &str) -> Option<Literal> {
    let (text, datatype) = cell.strip_prefix('"')?.rsplit_once('"')?;
    let mut prefixes = [("^^xsd:", XSD), ("^^rdf:", RDF)].into_iter();
    let expanded = prefixes
        .find_map(|(prefix, namespace)| Some(format!("^^<{namespace}{}>", datatype.strip_prefix(prefix)?)));
    Literal::from_str(&format!("\"{text}\"{}", expanded.as_deref().unwrap_or(datatype))).ok()
}

impl Node {
    pub fn iri(iri: impl Into<String>) -> Self {
        Self { value: Value::Text(iri.into()), sort: Sort::Iri }
    }

    pub fn literal(literal: &Literal) -> Self {
        Self { value: literal_value(literal), sort: Sort::Literal }
    }

    /// A cell of a triple table: a term of N-Triples, or a plain value. With `is_typed`, its column is no text.
    pub fn of_cell(cell: &str, is_typed: bool) -> Self {
        if let Some(iri) =
            cell.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).filter(|iri| iri.contains(':'))
        {
            return oxrdf::NamedNode::from_str(cell)
                .map_or_else(|_| Self::iri(iri), |named| Self::iri(named.into_string()));
        }
        if let Some(literal) = literal_in(cell) {
            return Self::literal(&literal);
        }
        let typed = Value::number(cell)
            .or_else(|| cell.parse().ok().map(Value::Bool))
            .or_else(|| read_unambiguous(cell).map(Value::Time));
        let value =
            typed.filter(|value| is_typed || value.plain() == cell).unwrap_or_else(|| Value::string(cell));
        Self { value, sort: Sort::Bare }
    }

    /// Whether this is a string that an IRI could be taken for.
    pub fn is_string_like_iri(&self) -> bool {
        self.sort == Sort::Literal && matches!(&self.value, Value::Text(text) if is_like_iri(text))
    }

    fn kind(&self) -> Type {
        match &self.value {
            Value::Text(text) if is_special(text) => Type::Rdf(Terms::Assorted),
            Value::Text(_) => Type::Rdf(Terms::Plain),
            other => other.kind(),
        }
    }
}

/// The nodes of one column, so far.
#[derive(Default)]
pub struct Nodes {
    extent: Extent,
    /// The first of each kind, up to two.
    examples: Vec<(Type, Value)>,
    has_blank: bool,
    has_terms: bool,
    has_bare: bool,
}

impl Nodes {
    pub fn add(&mut self, node: &Node) {
        let kind = node.kind();
        self.extent.add_as(&node.value, &kind);
        let is_new = |(known, _): &(Type, Value)| {
            *known != kind && known.join(&kind).is_none_or(|both| !both.is_ordered())
        };
        if self.examples.len() < 2 && self.examples.iter().all(is_new) {
            self.examples.push((kind, node.value.clone()));
        }
        self.has_blank |= node.sort == Sort::Blank;
        self.has_terms |= node.sort != Sort::Bare;
        self.has_bare |= node.sort == Sort::Bare;
    }

    pub fn has_terms(&self) -> bool {
        self.has_terms
    }

    fn doubt(&self, kind: &Type) -> Option<Doubt> {
        let examples = self.examples.iter().map(|(_, value)| value.term()).collect::<Vec<_>>().join(" and ");
        let (gravity, cause, remedy) = match kind {
            Type::Rdf(Terms::Typed(datatype)) if !has_order(datatype) => (
                Gravity::Unordered,
                format!("the datatype {kind} has no order that we know"),
                "give the values a datatype of numbers or times",
            ),
            Type::Mixed | Type::Rdf(Terms::Assorted) => (
                Gravity::PartlyOrdered,
                format!("it has values such as {examples}"),
                "values of different kinds, tagged strings and blank nodes have no order, so no such comparison holds",
            ),
            _ => return None,
        };
        Some(Doubt { gravity, cause, remedy: remedy.into() })
    }

    pub fn column(&self, name: &str) -> Column {
        let kind = match self.extent.kind() {
            // Plain text in a table is like any table's.
            Type::Rdf(Terms::Plain) if self.has_bare => Type::Text,
            kind => kind,
        };
        Column {
            doubt: self.doubt(&kind),
            is_rdf: true,
            has_blank_nodes: self.has_blank,
            ..Column::new(name, kind)
        }
    }
}
