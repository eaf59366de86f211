//! OWL 2 QL documents, in any syntax, as statements of a program.
//!
//! | Part | Job |
//! |---|---|
//! | `functional`, `xml`, `from_rdf` | each syntax into one `tree` |
//! | `expressions`, `axioms` | that tree as our statements |

mod axioms;
mod expressions;
mod from_rdf;
mod functional;
mod tree;
mod xml;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use oxrdf::Quad;
use oxrdfio::RdfFormat;

use self::axioms::Translator;
use self::tree::Document;
use super::rdf::{Reading, base_iri, is_xml, read_quads};
use super::tree::{Name, Statement, StatementKind};
use crate::base::{
    Context, Error, Mistakes, Result, SourceText, Span, counted, extension, read_text, shortened,
};

/// The axioms that have no effect, or only part of theirs, by kind.
#[derive(Clone, Default)]
pub struct Unhonoured(BTreeMap<String, Vec<String>>);

impl Unhonoured {
    pub fn add(&mut self, kind: &str, axiom: String) {
        self.0.entry(kind.into()).or_default().push(axiom);
    }

    /// An axiom with this class or property in it.
    pub fn naming(&self, name: &str) -> Option<String> {
        let found = self
            .0
            .values()
            .flatten()
            .find(|axiom| axiom.split(['(', ' ', ')']).skip(1).any(|word| word == name));
        found.map(|axiom| shortened(axiom, 160))
    }

    pub fn report(&self) -> Option<String> {
        let total: usize = self.0.values().map(Vec::len).sum();
        let kind = |(kind, axioms): (&String, &Vec<String>)| {
            let examples = axioms.iter().take(2).map(|axiom| shortened(axiom, 160)).join(" and ");
            format!("\n  {} × {kind}, such as {examples}", axioms.len())
        };
        let kinds = self.0.iter().map(kind).join("");
        (total > 0).then(|| format!("{} of the ontology cannot be honoured in full, so conflicts or answers may be missed:{kinds}", counted(total, "axiom")))
    }
}

/// The facts that a document states.
#[derive(Clone)]
pub struct Assertions {
    pub name: String,
    pub quads: Vec<Quad>,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Imported {
    pub assertions: Vec<Assertions>,
    pub unhonoured: Unhonoured,
    pub files: Vec<PathBuf>,
}

pub fn parse_functional(name: &str, text: &str, max_nesting: usize) -> Result<Document> {
    functional::parse(&SourceText::new(name, Path::new(""), text), max_nesting)
}

/// The content tells the syntax, since `.owl` is used for all of them.
fn read_document(
    path: &Path,
    name: &str,
    base: String,
    max_nesting: usize,
    warnings: &mut Vec<String>,
) -> Result<Document> {
    let text = read_text(path, warnings)?;
    let mut lines = text.lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let keyword = |word: &str, next: char| {
        first.strip_prefix(word).is_some_and(|rest| rest.trim_start().starts_with(next))
    };
    if keyword("Prefix", '(') || keyword("Ontology", '(') {
        return parse_functional(name, &text, max_nesting);
    }
    if keyword("Prefix", ':') && first.starts_with("Prefix:") || keyword("Ontology", ':') {
        return Err(Error::new(format!("{name} is in Manchester syntax"))
            .help("save it as RDF/XML, Turtle, OWL/XML or functional syntax"));
    }
    let format = match extension(path).as_str() {
        _ if is_xml(text.as_bytes()) => match xml::parse(&text, base.clone(), max_nesting).context(name)? {
            Some(document) => return Ok(document),
            None => RdfFormat::RdfXml,
        },
        "nq" => RdfFormat::NQuads,
        "trig" => RdfFormat::TriG,
        _ => RdfFormat::Turtle,
    };
    let mut quads = Vec::new();
    let keep = |quad| {
        quads.push(quad);
        Ok(())
    };
    read_quads(path, Reading { format, encoding: None, base }, &mut Vec::new(), keep).context(name)?;
    from_rdf::document(&quads, max_nesting).context(name)
}

/// The local file for an import: by Protégé's catalog, by a `file:` IRI, or by its last segment. Nothing is fetched.
fn locate(iri: &str, folder: &Path) -> Option<PathBuf> {
    let catalog = std::fs::read_to_string(folder.join("catalog-v001.xml")).unwrap_or_default();
    let catalog = xml::parse_xml(&catalog).ok();
    let found =
        catalog.iter().flat_map(|xml| xml.descendants()).find(|entry| entry.attribute("name") == Some(iri));
    let listed = found.and_then(|entry| entry.attribute("uri"));
    let decoded = percent_encoding::percent_decode_str(listed.unwrap_or(iri)).decode_utf8_lossy();
    let path = decoded.strip_prefix("file://").or(decoded.strip_prefix("file:")).unwrap_or(&decoded);
    let last = path.trim_end_matches(['/', '#']).rsplit('/').next().unwrap_or_default();
    let by_name =
        ["", ".owl", ".ttl", ".rdf", ".ofn", ".owx"].map(|ending| folder.join(format!("{last}{ending}")));
    let mut candidates =
        [folder.join(path.trim_start_matches('/')), folder.join(path)].into_iter().chain(by_name);
    candidates.find(|candidate| candidate.is_file())
}

/// Reads each `ontology` statement's file and its imports, and adds their axioms to the statements.
pub fn import(
    statements: &mut Vec<Statement>,
    max_nesting: usize,
    warnings: &mut Vec<String>,
    mistakes: &mut Mistakes,
) -> Imported {
    let mut imported = Imported::default();
    let named = statements.iter().filter_map(|statement| match &statement.kind {
        StatementKind::Ontology(path) => {
            Some((path.span.source.folder.join(&path.text), path.text.clone(), path.span.clone()))
        }
        _ => None,
    });
    let mut waiting: std::collections::VecDeque<_> = named.collect();
    let (mut documents, mut unlocated) = (Vec::new(), BTreeSet::new());
    while let Some((path, name, span)) = waiting.pop_front() {
        let Some(canonical) =
            mistakes.keep(path.canonicalize().in_file(&path).map_err(|error| error.at(&span)))
        else {
            continue;
        };
        if imported.files.contains(&canonical) {
            continue;
        }
        imported.files.push(canonical);
        let base = base_iri(path.strip_prefix(&span.source.folder).unwrap_or(&path));
        let Some(document) = mistakes
            .keep(read_document(&path, &name, base, max_nesting, warnings).map_err(|error| error.at(&span)))
        else {
            continue;
        };
        if document.axioms.is_empty() {
            warnings.push(format!("{name} holds no axioms"));
        }
        let imports = document.axioms.iter().filter(|axiom| axiom.parts().0 == "Import");
        for iri in imports.filter_map(|import| import.parts().1.first()?.iri()) {
            match locate(iri, path.parent().unwrap_or(Path::new(""))) {
                Some(found) => waiting.push_back((
                    found.clone(),
                    found.file_name().unwrap_or_default().to_string_lossy().into(),
                    span.clone(),
                )),
                None => drop(unlocated.insert(iri.to_string())),
            }
        }
        documents.push((document, name, span));
    }
    for iri in
        unlocated.iter().filter(|iri| !documents.iter().any(|(document, ..)| document.iris.contains(iri)))
    {
        imported.unhonoured.add("Import that is no local file", format!("<{iri}>"));
    }
    let axioms = documents.iter().flat_map(|(document, ..)| &document.axioms);
    let declared = axioms.filter(|axiom| axiom.parts().0 == "Declaration").flat_map(|axiom| axiom.parts().1);
    let properties = declared.filter(|entity| matches!(entity.parts().0, "ObjectProperty" | "DataProperty"));
    let properties: HashSet<String> =
        properties.filter_map(|entity| Some(entity.parts().1.first()?.iri()?.into())).collect();
    for (document, name, span) in &documents {
        let (own, assertions, entities) = Default::default();
        let mut translator = Translator {
            span,
            properties: &properties,
            statements: own,
            assertions,
            entities,
            variables: 0,
            is_partial: false,
        };
        for axiom in &document.axioms {
            let is_translated = translator.axiom(axiom).is_some();
            if std::mem::take(&mut translator.is_partial) || !is_translated {
                imported.unhonoured.add(axiom.parts().0, axiom.to_string());
            }
            statements.extend(translator.statements.drain(..).map(|kind| Statement {
                label: Some(axiom.to_string()),
                kind,
                span: span.clone(),
                is_about_terms: true,
                warns: None,
            }));
        }
        let entities = translator
            .entities
            .into_iter()
            .map(|(iri, arity)| StatementKind::Entity { name: Name::iri(iri, span), arity });
        statements.extend(entities.map(|kind| Statement {
            label: None,
            kind,
            span: span.clone(),
            is_about_terms: true,
            warns: None,
        }));
        if !translator.assertions.is_empty() {
            imported.assertions.push(Assertions {
                name: name.clone(),
                quads: translator.assertions,
                span: span.clone(),
            });
        }
    }
    imported
}
