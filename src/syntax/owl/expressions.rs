//! What a class expression or a data range is, by its shape.

use itertools::Itertools;

use super::tree::Node;
use crate::syntax::rdf::built_in;
use crate::values::Members;

pub fn is_built_in(node: &Node, names: &[&str]) -> bool {
    node.iri().and_then(built_in).is_some_and(|name| names.contains(&name))
}

pub fn is_top(node: &Node) -> bool {
    is_built_in(node, &["Thing", "Resource", "Literal"])
}

/// An existential restriction's property and filler.
pub fn existential(class: &Node) -> Option<(&Node, Option<&Node>)> {
    match class.parts() {
        ("ObjectSomeValuesFrom" | "DataSomeValuesFrom", [property, filler]) => Some((property, Some(filler))),
        ("ObjectMinCardinality" | "DataMinCardinality", [Node::Literal(one), property, filler @ ..])
            if one.value() == "1" =>
        {
            Some((property, filler.first()))
        }
        _ => None,
    }
}

/// The datatypes that a data range is the intersection of. `None` if it is anything else, or one is not known.
pub fn datatypes(range: &Node) -> Option<Vec<(&str, Members)>> {
    match range.parts() {
        _ if is_top(range) => Some(Vec::new()),
        // RDF spells the two intersections alike.
        ("DataIntersectionOf" | "ObjectIntersectionOf", ranges) => ranges
            .iter()
            .map(datatypes)
            .collect::<Option<Vec<_>>>()
            .map(|all| all.into_iter().flatten().collect()),
        _ => range.iri().and_then(|iri| Some(vec![(iri, Members::of(iri)?)])),
    }
}

/// Whether a data range has no value, if that is known.
pub fn is_empty(range: &Node) -> Option<bool> {
    let datatypes = datatypes(range)?;
    Some(datatypes.iter().array_combinations().any(|[(_, one), (_, other)]| one.are_disjoint(other)))
}
