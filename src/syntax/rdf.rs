//! Reading RDF, and what its terms are as values.

use std::path::Path;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Quad};
use oxrdfio::{RdfFormat, RdfParser};

use crate::base::encoding::TextFile;
use crate::base::error::{Context, Error, Result};
use crate::syntax::vocabulary::local_name;
use crate::values::dates::read_unambiguous;
use crate::values::terms::tagged;
use crate::values::{Value, quoted};

pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const OWL: &str = "http://www.w3.org/2002/07/owl#";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The local name of a term of RDF, RDFS or OWL.
pub fn built_in(iri: &str) -> Option<&str> {
    [RDF, RDFS, OWL].iter().find_map(|namespace| iri.strip_prefix(namespace))
}

/// Relative IRIs resolve against the file's name alone, so that results do not depend on where it lies.
pub fn base_iri(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    const KEPT: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    format!("file:///{}", percent_encoding::utf8_percent_encode(&name, KEPT))
}

/// Streams the quads of a file. A `.owl` or `.rdf` file that does not start like XML is taken as Turtle.
pub fn read_quads(
    path: &Path,
    mut format: RdfFormat,
    warnings: &mut Vec<String>,
    mut visit: impl FnMut(Quad) -> Result<()>,
) -> Result<()> {
    let file = TextFile::examine(path, None, usize::MAX)?;
    warnings.extend(file.warning.clone());
    if format == RdfFormat::RdfXml && !is_xml(std::io::BufRead::fill_buf(&mut file.reader()?)?) {
        format = RdfFormat::Turtle;
    }
    let input = if format == RdfFormat::RdfXml { file.xml_reader()? } else { file.reader()? };
    let parser = RdfParser::from_format(format).with_base_iri(base_iri(path)).context("the file's name")?;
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

/// What a literal is as a value. If a column mixes kinds of values and so is text, `distinct` is the
/// text that keeps this one apart from a string that looks the same.
pub struct LiteralValue {
    pub value: Value,
    pub distinct: Option<String>,
}

pub fn literal_value(literal: &Literal) -> LiteralValue {
    const NUMBERS: [&str; 16] = [
        "integer",
        "decimal",
        "double",
        "float",
        "long",
        "int",
        "short",
        "byte",
        "nonNegativeInteger",
        "positiveInteger",
        "nonPositiveInteger",
        "negativeInteger",
        "unsignedLong",
        "unsignedInt",
        "unsignedShort",
        "unsignedByte",
    ];
    let (text, datatype) = (literal.value(), literal.datatype());
    if let Some(language) = literal.language() {
        return LiteralValue { value: Value::Text(tagged(text, language)), distinct: None };
    }
    if datatype == xsd::STRING {
        return LiteralValue { value: Value::Text(text.into()), distinct: None };
    }
    let typed = match (datatype.as_str().strip_prefix(XSD), text.trim()) {
        (Some("boolean"), "true" | "1") => Some((Value::Bool(true), "boolean")),
        (Some("boolean"), "false" | "0") => Some((Value::Bool(false), "boolean")),
        (Some("date" | "dateTime" | "dateTimeStamp"), time) => {
            read_unambiguous(time).map(|time| (Value::Time(time), "dateTime"))
        }
        (Some(name), number) if NUMBERS.contains(&name) => {
            Value::number(number).map(|number| (number, "decimal"))
        }
        _ => None,
    };
    let (value, kind) = typed.unwrap_or_else(|| (Value::Text(text.into()), local_name(datatype.as_str())));
    LiteralValue { distinct: Some(format!("{}^^{kind}", quoted(&value.plain()))), value }
}
