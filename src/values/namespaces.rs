//! The namespaces that every RDF document knows.

pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const OWL: &str = "http://www.w3.org/2002/07/owl#";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub fn written_datatype(iri: &str) -> String {
    iri.strip_prefix(XSD).map_or_else(|| format!("<{iri}>"), |name| format!("xsd:{name}"))
}
