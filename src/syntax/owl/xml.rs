//! OWL/XML, whose elements are the functional syntax's calls.

use std::collections::HashMap;

use oxrdf::{Literal, NamedNode};
use roxmltree::NS_XML_URI;

use super::tree::{Document, Node, standard_prefixes, too_deep};
use crate::base::{Context, Error, Result};
use crate::values::namespaces::{OWL, RDF};

pub fn parse_xml(text: &str) -> Result<roxmltree::Document<'_>> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    roxmltree::Document::parse_with_options(text.trim_start(), options).context("not valid XML")
}

struct Reader {
    base: String,
    prefixes: HashMap<String, String>,
}

impl Reader {
    fn absolute(&self, iri: &str) -> String {
        // The OWL API, and so Protégé, cuts the base off an IRI as text, and writes `http://e.org/hr/A` as `/A`.
        if iri.starts_with('/')
            && !iri.starts_with("//")
            && !self.base.ends_with(['/', '#'])
            && !self.base.starts_with("file:")
        {
            return format!("{}{iri}", self.base);
        }
        let resolved = oxiri::Iri::parse(self.base.as_str()).ok().and_then(|base| base.resolve(iri).ok());
        resolved.map_or_else(|| iri.into(), oxiri::Iri::into_inner)
    }

    fn expanded(&self, name: &str, element: roxmltree::Node) -> Result<String> {
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let line = || element.document().text_pos_at(element.range().start).row;
        let declared = self.prefixes.get(prefix);
        let namespace =
            declared.ok_or_else(|| Error::new(format!("line {}: unknown prefix `{prefix}:`", line())))?;
        Ok(format!("{namespace}{local}"))
    }

    fn node(&self, element: roxmltree::Node, nesting_left: usize) -> Result<Node> {
        let (name, text) = (element.tag_name().name(), element.text().unwrap_or_default());
        let abbreviated =
            element.attribute("abbreviatedIRI").map(|name| self.expanded(name, element)).transpose()?;
        if let Some(iri) = element.attribute("IRI").map(|iri| self.absolute(iri)).or(abbreviated) {
            let declared =
                element.parent_element().is_some_and(|parent| parent.tag_name().name() == "Declaration");
            return Ok(if declared { Node::call(name, [Node::Iri(iri)]) } else { Node::Iri(iri) });
        }
        Ok(match name {
            "IRI" => Node::Iri(self.absolute(text.trim())),
            "AbbreviatedIRI" => Node::Iri(self.expanded(text.trim(), element)?),
            "Import" => Node::call(name, [Node::Iri(self.absolute(text.trim()))]),
            "AnonymousIndividual" => Node::Anonymous(element.attribute("nodeID").unwrap_or_default().into()),
            "Literal" => Node::Literal(
                match (element.attribute((NS_XML_URI, "lang")), element.attribute("datatypeIRI")) {
                    (Some(language), _) if !language.is_empty() => {
                        Literal::new_language_tagged_literal_unchecked(text, language)
                    }
                    (_, Some(kind)) if kind != format!("{RDF}PlainLiteral") => {
                        Literal::new_typed_literal(text, NamedNode::new_unchecked(kind))
                    }
                    _ => text.into(),
                },
            ),
            _ => {
                let nesting_left = nesting_left.checked_sub(1).ok_or_else(too_deep)?;
                let cardinality =
                    element.attribute("cardinality").map(|number| Ok(Node::Literal(number.into())));
                let children = element
                    .children()
                    .filter(|child| child.is_element() && child.tag_name().name() != "Annotation");
                Node::Call(
                    name.into(),
                    cardinality
                        .into_iter()
                        .chain(children.map(|child| self.node(child, nesting_left)))
                        .collect::<Result<_>>()?,
                )
            }
        })
    }
}

/// `None` if the text is RDF/XML instead.
pub fn parse(text: &str, base: String, max_nesting: usize) -> Result<Option<Document>> {
    let xml = parse_xml(text)?;
    let root = xml.root_element();
    if !root.has_tag_name((OWL, "Ontology")) || root.has_attribute((RDF, "about")) {
        return Ok(None);
    }
    let base =
        root.attribute((NS_XML_URI, "base")).or(root.attribute("ontologyIRI")).map_or(base, String::from);
    let mut reader = Reader { base, prefixes: standard_prefixes() };
    let stated = ["ontologyIRI", "versionIRI"].iter().filter_map(|name| root.attribute(*name));
    let iris = stated.map(String::from).collect();
    let mut document = Document { iris, axioms: Vec::new() };
    for element in root.children().filter(roxmltree::Node::is_element) {
        match (element.tag_name().name(), element.attribute("name").zip(element.attribute("IRI"))) {
            ("Prefix", Some((prefix, iri))) => drop(reader.prefixes.insert(prefix.into(), iri.into())),
            ("Annotation", _) => {}
            _ => document.axioms.push(reader.node(element, max_nesting + 1)?),
        }
    }
    Ok(Some(document))
}
