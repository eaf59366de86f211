//! Reading RDF, and what its terms are as values.

use std::io::Read;
use std::path::{Component, Path};
use std::sync::LazyLock;

use encoding_rs::Encoding;
use oxrdf::{Literal, Quad};
use oxrdfio::{RdfFormat, RdfParser};
use regex::Regex;

use crate::base::{Context, Edited, Error, Result, TextFile};
use crate::values::Value;
use crate::values::namespaces::{OWL, RDF, RDFS};
use crate::values::terms::tagged;
use crate::values::xsd::typed_value;

/// The local name of a term of RDF, RDFS or OWL.
pub fn built_in(iri: &str) -> Option<&str> {
    [RDF, RDFS, OWL].iter().find_map(|namespace| iri.strip_prefix(namespace))
}

/// The address of a file with this path from the program's folder. Results do not depend on where that folder lies.
pub fn base_iri(name: &Path) -> String {
    const KEPT: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    if let Some(address) = name.to_str().filter(|own| own.contains("://") && oxiri::Iri::parse(*own).is_ok())
    {
        return address.into();
    }
    let mut segments = Vec::new();
    for component in name.components() {
        match component {
            Component::Normal(own) => {
                segments.push(percent_encoding::percent_encode(own.as_encoded_bytes(), KEPT).to_string())
            }
            Component::ParentDir => drop(segments.pop()),
            _ => {}
        }
    }
    format!("file:///{}", segments.join("/"))
}

/// How to read a file of RDF.
pub struct Reading {
    pub format: RdfFormat,
    pub encoding: Option<&'static Encoding>,
    /// What relative IRIs resolve against, unless the file says.
    pub base: String,
}

/// Streams the quads of a file. A `.owl` or `.rdf` file that does not start like XML is taken as Turtle.
pub fn read_quads(
    path: &Path,
    Reading { mut format, encoding, base }: Reading,
    warnings: &mut Vec<String>,
    mut visit: impl FnMut(Quad) -> Result<()>,
) -> Result<()> {
    let file = TextFile::examine(path, encoding, u64::MAX)?;
    warnings.extend(file.warning.clone());
    if format == RdfFormat::RdfXml && !is_xml(std::io::BufRead::fill_buf(&mut file.reader()?)?) {
        format = RdfFormat::Turtle;
    }
    let input: Box<dyn Read> = match format {
        RdfFormat::RdfXml => Box::new(Edited::new(file.xml_reader()?, b'>', restating_empty_literals())),
        _ => Box::new(file.reader()?),
    };
    let parser = RdfParser::from_format(format).with_base_iri(base).context("the file's name")?;
    for (quad, count) in parser.for_reader(input).zip(0u64..) {
        visit(
            quad.map_err(|error| Error::new(format!("not valid {format} after {count} triples: {error}")))?,
        )?;
    }
    Ok(())
}

/// Turtle may start with `<` too, but then with an IRI.
pub fn is_xml(start: &[u8]) -> bool {
    let start = start.trim_ascii_start();
    let tag = start.split(|byte| byte.is_ascii_whitespace() || *byte == b'>').next().unwrap_or_default();
    let closed_at_once = start.get(tag.len()) == Some(&b'>');
    start.starts_with(b"<?") || start.starts_with(b"<!") || (start.starts_with(b"<") && !closed_at_once)
}

pub fn literal_value(literal: &Literal) -> Value {
    match (literal.language(), built_in(literal.datatype().as_str()), literal.value().rsplit_once('@')) {
        (Some(language), ..) => Value::Text(tagged(literal.value(), language)),
        (_, Some("PlainLiteral"), Some((text, ""))) => Value::string(text),
        (_, Some("PlainLiteral"), Some((text, language))) => Value::Text(tagged(text, language)),
        _ => typed_value(literal.value(), literal.datatype().as_str()),
    }
}

/// Whether a built-in class or property, given by its local name, states data and no axiom.
pub fn is_for_data(name: &str) -> bool {
    let is_member = name.strip_prefix('_').is_some_and(|number| number.parse::<u64>().is_ok());
    is_member
        || matches!(
            name,
            "Seq"
                | "Bag"
                | "Alt"
                | "Container"
                | "member"
                | "value"
                | "Statement"
                | "subject"
                | "predicate"
                | "object"
        )
}

/// The parser refuses an XML literal with nothing in it, so one is restated as a typed literal. It gets text up to
/// each `>`, and holds a start tag back until it sees whether the end tag comes next.
fn restating_empty_literals() -> impl FnMut(String) -> String {
    static MARK: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(<[^<>]*\s\w+):parseType\s*=\s*["']Literal["']"#).expect("the pattern is valid")
    });
    let restated = |tag: &str| MARK.replace(tag, format!("$1:datatype=\"{RDF}XMLLiteral\"")).into_owned();
    let mut held = String::new();
    move |piece| {
        let before = std::mem::take(&mut held);
        let before = if piece.starts_with("</") && !before.is_empty() { restated(&before) } else { before };
        if !piece.contains(":parseType") || !MARK.is_match(&piece) {
            return before + &piece;
        }
        if piece.ends_with("/>") {
            return before + &restated(&piece);
        }
        held = piece;
        before
    }
}
