//! All the triples of a program, staged in one table.

use std::collections::HashMap;

use oxrdf::vocab::rdf;
use oxrdf::{GraphName, Quad, Term};

use super::nodes::{Node, Nodes, Sort};
use crate::base::{Context, Result, Span};
use crate::engines::Database;
use crate::load::catalog::Origin;
use crate::load::inputs::files::DataFile;
use crate::load::parts::{PartColumn, Staging};
use crate::syntax::rdf::{Reading, built_in, is_for_data, read_quads};
use crate::values::Value;
use crate::values::terms::blank;

pub struct Predicate {
    pub name: String,
    pub columns: Vec<Nodes>,
    pub origins: Vec<Origin>,
    pub rows: u64,
    pub has_ids: bool,
    pub span: Span,
}

/// The further columns of a triple table, which become metadata.
pub struct Extras {
    /// The table, with the row's number in `n`.
    pub table: String,
    pub columns: Vec<PartColumn>,
    pub source: u64,
    pub span: Span,
}

/// The staged integers are, in order: the predicate, the row in it, the place in the file, the source, the row in the
/// source, and whether the object is a string like an IRI. The texts are subject, object, the object among terms
/// where that differs, graph, id, and the subject among terms where that differs.
pub struct Triples<'a> {
    pub staging: Staging<'a>,
    pub predicates: Vec<Predicate>,
    index: HashMap<(String, bool), usize>,
    pub extras: Vec<Extras>,
    pub graphs: Option<Span>,
    /// Counts the files and tables. Blank nodes are local to a file.
    pub source: u64,
    blank_nodes: HashMap<(u64, String), usize>,
    pub has_strings_like_iris: bool,
    pub axioms: Vec<String>,
}

pub struct Assertion<'a> {
    pub subject: Node,
    pub predicate: &'a str,
    pub object: Option<Node>,
    pub graph: Option<String>,
    pub id: Option<&'a str>,
    pub row: u64,
}

impl<'a> Triples<'a> {
    pub fn new(database: &'a Database) -> Result<Self> {
        let (predicates, index, extras, blank_nodes, axioms) = Default::default();
        Ok(Self {
            staging: Staging::new(database, 6, 6)?,
            predicates,
            index,
            extras,
            graphs: None,
            source: 0,
            blank_nodes,
            has_strings_like_iris: false,
            axioms,
        })
    }

    pub fn push(&mut self, mut triple: Assertion, origin: (&str, u64, &str), span: &Span) -> Result<()> {
        let class = [rdf::TYPE.as_str(), "rdf:type", "a"].contains(&triple.predicate);
        let name = if class {
            triple.object.take().map(|class| class.value.plain()).unwrap_or_default()
        } else {
            triple.predicate.into()
        };
        match built_in(&name) {
            None | Some("label" | "comment" | "seeAlso" | "isDefinedBy" | "first" | "rest" | "List") => {}
            Some(name) if is_for_data(name) => {}
            // Declarations say nothing about the data.
            Some(
                "NamedIndividual" | "Thing" | "Resource" | "Class" | "Ontology" | "Property" | "Datatype",
            ) => return Ok(()),
            Some(
                "ObjectProperty" | "DatatypeProperty" | "AnnotationProperty" | "versionInfo" | "versionIRI",
            ) => return Ok(()),
            Some("differentFrom") => return Ok(()),
            Some(axiom) => {
                self.axioms.push(axiom.into());
                return Ok(());
            }
        }
        let index = *self.index.entry((name, class)).or_insert_with_key(|(name, _)| {
            let columns = (0..if class { 1 } else { 2 }).map(|_| Nodes::default()).collect();
            self.predicates.push(Predicate {
                name: name.clone(),
                columns,
                origins: Vec::new(),
                rows: 0,
                has_ids: false,
                span: span.clone(),
            });
            self.predicates.len() - 1
        });
        let (predicate, (file, place, unit)) = (&mut self.predicates[index], origin);
        predicate.rows += 1;
        predicate.has_ids |= triple.id.is_some();
        match predicate.origins.last_mut().filter(|last| last.file == file) {
            Some(last) => last.rows += 1,
            None => predicate.origins.push(Origin::new(file, 1, unit)),
        }
        predicate
            .columns
            .iter_mut()
            .zip([&triple.subject].into_iter().chain(&triple.object))
            .for_each(|(column, node)| column.add(node));
        if triple.graph.is_some() {
            self.graphs.get_or_insert_with(|| span.clone());
        }
        let is_like_iri = triple.object.as_ref().is_some_and(Node::is_string_like_iri);
        self.has_strings_like_iris |= is_like_iri;
        let spellings = |Node { value, .. }: Node| {
            let (own, term) = (value.stored_as(&value.kind()), value.term());
            let term = (term != own).then_some(term);
            (Some(own), term)
        };
        let (subject, (object, object_term)) =
            (spellings(triple.subject), triple.object.map(spellings).unwrap_or_default());
        let texts = [subject.0, object, object_term, triple.graph, triple.id.map(String::from), subject.1];
        self.staging
            .push(&[index as u64, predicate.rows, place, self.source, triple.row, is_like_iri.into()], texts)
    }

    /// Blank nodes are numbered as they appear, since a parser gives unnamed ones random labels.
    fn blank(&mut self, source: u64, label: String) -> Node {
        let next = self.blank_nodes.len() + 1;
        let number = *self.blank_nodes.entry((source, label)).or_insert(next);
        Node { value: Value::Text(blank(source, number)), sort: Sort::Blank }
    }

    fn node(&mut self, term: Term) -> Node {
        match term {
            Term::NamedNode(iri) => Node::iri(iri.into_string()),
            Term::Literal(literal) => Node::literal(&literal),
            Term::BlankNode(node) => self.blank(self.source, node.into_string()),
        }
    }

    /// The files of a table are parts of one whole, so all tables share their blank nodes.
    pub fn cell(&mut self, cell: &str, is_typed: bool) -> Node {
        match cell.strip_prefix("_:").filter(|label| !label.is_empty() && !label.contains(' ')) {
            Some(label) => self.blank(0, label.into()),
            None => Node::of_cell(cell, is_typed),
        }
    }

    pub fn start_source(&mut self) {
        self.source += 1;
        self.blank_nodes.retain(|(source, _), _| *source == 0);
    }

    pub fn add_quad(&mut self, quad: Quad, file: &str, place: u64, span: &Span) -> Result<()> {
        if quad.predicate == rdf::TYPE && !quad.object.is_named_node() {
            self.axioms.push("type of a class expression".into());
            return Ok(());
        }
        let graph = match quad.graph_name {
            GraphName::DefaultGraph => None,
            GraphName::NamedNode(iri) => Some(iri.into_string()),
            GraphName::BlankNode(node) => Some(self.node(node.into()).value.plain()),
        };
        let (subject, object) = (self.node(quad.subject.into()), Some(self.node(quad.object)));
        let triple =
            Assertion { subject, predicate: quad.predicate.as_str(), object, graph, id: None, row: place };
        self.push(triple, (file, place, "triple"), span)
    }

    pub fn add_file(
        &mut self,
        file: &DataFile,
        reading: Reading,
        span: &Span,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        self.start_source();
        let mut place = 0;
        let read = read_quads(&file.path, reading, warnings, |quad| {
            place += 1;
            self.add_quad(quad, &file.name, place, span)
        });
        if place == 0 {
            warnings.push(format!("{} holds no triples", file.name));
        }
        read.context(&file.name)
    }
}
