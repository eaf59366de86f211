//! RDF and triple tables. A class is a relation of one column, a property one of two.

use std::collections::HashMap;
use std::str::FromStr;

use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, Literal, Quad, Term};

use super::Loader;
use super::files::DataFile;
use super::part::{Part, PartColumn};
use super::staging::Staging;
use crate::base::error::{Context, Error, Result, Span};
use crate::base::prose::{counted, listed};
use crate::engines::printing::cells_of;
use crate::engines::sql::{self, template};
use crate::load::catalog::{Column, Doubt, Gravity, Origin, find_column};
use crate::syntax::rdf::{LiteralValue, built_in, literal_value, read_quads};
use crate::syntax::tree::{SourceKind, Word};
use crate::values::dates::read_unambiguous;
use crate::values::{Type, Value};

/// The values in one column of a predicate, so far.
struct Kinds {
    /// `None` once two of them cannot be compared.
    joined: Option<Type>,
    /// Whether strings occur, and which other datatype, when those are held as text too.
    plain: bool,
    datatypes: Vec<String>,
}

impl Kinds {
    const NONE: Self = Self { joined: Some(Type::Unknown), plain: false, datatypes: Vec::new() };

    fn add(&mut self, node: &LiteralValue) {
        self.joined = self.joined.as_ref().and_then(|joined| joined.join(&node.value.kind()));
        match node.distinct.as_ref().and_then(|distinct| distinct.rsplit_once("^^")) {
            Some((_, datatype)) if !self.datatypes.iter().any(|known| known == datatype) => {
                self.datatypes.push(datatype.into())
            }
            Some(_) => {}
            None => self.plain = true,
        }
    }

    fn column(&self, name: &str, value: &str, distinct: &str) -> PartColumn {
        let uniform = usize::from(self.plain) + self.datatypes.len() <= 1;
        if let Some(kind) = self.joined.clone().filter(|kind| uniform || *kind != Type::Text) {
            return PartColumn { value: format!("{value}::{}", kind.sql()), column: Column::new(name, kind) };
        }
        let (cause, remedy) =
            ("it is text because its values are of several types".into(), "give them one datatype".into());
        let column = Column {
            doubt: Some(Doubt { gravity: Gravity::Unordered, cause, remedy }),
            ..Column::new(name, Type::Text)
        };
        PartColumn { value: format!("coalesce({distinct}, {value})"), column }
    }
}

struct Predicate {
    name: String,
    kinds: Vec<Kinds>,
    origins: Vec<Origin>,
    rows: u64,
    has_ids: bool,
    span: Span,
}

/// The further columns of a triple table, which become metadata.
struct Extras {
    /// The table, with the row's number in `n`.
    table: String,
    columns: Vec<PartColumn>,
    source: u64,
    span: Span,
}

/// All the triples of a program. The staged columns are, in order: the predicate, the row in it, the place in
/// the file, the source, the row in the source; then subject, object, distinct object, graph and id.
pub struct Triples<'a> {
    staging: Staging<'a>,
    predicates: Vec<Predicate>,
    index: HashMap<(String, bool), usize>,
    extras: Vec<Extras>,
    graphs: Option<Span>,
    /// Counts the files and tables. Blank nodes are local to one.
    source: u64,
    blank_nodes: HashMap<String, usize>,
    axioms: Vec<String>,
}

struct Assertion<'a> {
    subject: LiteralValue,
    predicate: &'a str,
    object: Option<LiteralValue>,
    graph: Option<String>,
    id: Option<&'a str>,
    row: u64,
}

fn text_node(text: impl Into<String>) -> LiteralValue {
    LiteralValue { value: Value::Text(text.into()), distinct: None }
}

/// A cell of a triple table: a term of N-Triples, or a plain value.
fn node_of(cell: &str) -> LiteralValue {
    if let Some(iri) =
        cell.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).filter(|iri| iri.contains(':'))
    {
        return text_node(iri);
    }
    if let Some(literal) = cell.starts_with('"').then(|| Literal::from_str(cell).ok()).flatten() {
        return literal_value(&literal);
    }
    let typed = Value::number(cell)
        .or_else(|| cell.parse().ok().map(Value::Bool))
        .or_else(|| read_unambiguous(cell).map(Value::Time));
    typed
        .filter(|value| value.plain() == cell)
        .map_or_else(|| text_node(cell), |value| LiteralValue { value, distinct: None })
}

impl<'a> Triples<'a> {
    pub fn new(database: &'a crate::engines::database::Database) -> Result<Self> {
        let (predicates, index, extras, blank_nodes, axioms) = Default::default();
        Ok(Self {
            staging: Staging::new(database, 5, 5)?,
            predicates,
            index,
            extras,
            graphs: None,
            source: 0,
            blank_nodes,
            axioms,
        })
    }

    fn push(&mut self, mut triple: Assertion, origin: (&str, u64, &str), span: &Span) -> Result<()> {
        let class = [rdf::TYPE.as_str(), "rdf:type", "a"].contains(&triple.predicate);
        let name = if class {
            triple.object.take().map(|class| class.value.plain()).unwrap_or_default()
        } else {
            triple.predicate.into()
        };
        match built_in(&name) {
            None | Some("label" | "comment" | "seeAlso" | "isDefinedBy" | "value") => {}
            Some("first" | "rest" | "subject" | "predicate" | "object" | "Statement") => {}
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
            let kinds = if class { vec![Kinds::NONE] } else { vec![Kinds::NONE, Kinds::NONE] };
            self.predicates.push(Predicate {
                name: name.clone(),
                kinds,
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
            .kinds
            .iter_mut()
            .zip([&triple.subject].into_iter().chain(&triple.object))
            .for_each(|(kinds, node)| kinds.add(node));
        if triple.graph.is_some() {
            self.graphs.get_or_insert_with(|| span.clone());
        }
        let (object, distinct) = triple.object.map(|object| (object.value.plain(), object.distinct)).unzip();
        let texts = [
            Some(triple.subject.value.plain()),
            object,
            distinct.flatten(),
            triple.graph,
            triple.id.map(String::from),
        ];
        self.staging.push(&[index as u64, predicate.rows, place, self.source, triple.row], texts)
    }

    /// Blank nodes are numbered as they appear, since a parser gives unnamed ones random labels.
    fn node(&mut self, term: Term) -> LiteralValue {
        match term {
            Term::NamedNode(iri) => text_node(iri.into_string()),
            Term::Literal(literal) => literal_value(&literal),
            Term::BlankNode(node) => {
                let next = self.blank_nodes.len() + 1;
                text_node(format!(
                    "_:f{}b{}",
                    self.source,
                    self.blank_nodes.entry(node.into_string()).or_insert(next)
                ))
            }
        }
    }

    pub fn start_source(&mut self) {
        self.source += 1;
        self.blank_nodes.clear();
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
        format: oxrdfio::RdfFormat,
        span: &Span,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        self.start_source();
        let mut place = 0;
        let read = read_quads(&file.path, format, warnings, |quad| {
            place += 1;
            self.add_quad(quad, &file.name, place, span)
        });
        if place == 0 {
            warnings.push(format!("{} holds no triples", file.name));
        }
        read.context(&file.name)
    }
}

impl<'a> Loader<'a> {
    /// The three columns of a triple table, then the others.
    pub(super) fn split_triple_table(part: &Part, span: &Span) -> Result<([PartColumn; 3], Vec<PartColumn>)> {
        let names = part.names();
        let find =
            |name| find_column(names.iter().map(String::as_str), &Word::new(name, span), "the triple table");
        let own = [find("subject")?, find("predicate")?, find("object")?];
        let others = part
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| !own.contains(at))
            .map(|(_, column)| column.clone());
        Ok((own.map(|at| part.columns[at].clone()), others.collect()))
    }

    pub(super) fn add_triple_table(&mut self, triples: &mut Triples, part: &Part, span: &Span) -> Result<()> {
        triples.start_source();
        let (own, mut columns) = Self::split_triple_table(part, span)?;
        let as_text = |found: &PartColumn| found.column.text(&found.value);
        let id = part.id.as_ref().map_or("NULL::VARCHAR".into(), |(id, _)| as_text(id));
        let extras =
            columns.iter().enumerate().map(|(at, found)| format!(", {} AS extra{at}", found.value)).join("");
        let [subject, predicate, object] = own.each_ref().map(as_text);
        let select = format!(
            "SELECT {} AS n, {subject} AS s, {predicate} AS p, {object} AS o, {id} AS id{extras} FROM {}",
            part.row, part.from
        );
        let table = self.staged(self.database.temporary("triples", &select)?);
        let mut places = part
            .origins
            .iter()
            .flat_map(|origin| (1..=origin.rows).map(|place| (origin.file.as_str(), place)))
            .zip(1..);
        for batch in self.database.materialized(&format!("SELECT s, p, o, id FROM {table} ORDER BY n"))? {
            for (cells, ((file, place), row)) in cells_of(&batch?)?.iter().zip(&mut places) {
                let [Some(subject), Some(predicate), Some(object), id] = &cells[..] else {
                    return Err(Error::new(format!(
                        "row {place} of {file} lacks its subject, predicate or object"
                    )));
                };
                let predicate = node_of(predicate).value.plain();
                let (subject, object) = (node_of(subject), Some(node_of(object)));
                triples.push(
                    Assertion { subject, predicate: &predicate, object, graph: None, id: id.as_deref(), row },
                    (file, place, "row"),
                    span,
                )?;
            }
        }
        columns.iter_mut().enumerate().for_each(|(at, found)| found.value = format!("extra{at}"));
        triples.extras.push(Extras { table, columns, source: triples.source, span: span.clone() });
        Ok(())
    }

    /// Turns the triples into parts. They come first in their relations, so their ids are known here.
    pub(super) fn add_triple_parts(&mut self, triples: Triples) -> Result<()> {
        let table = self.staged(triples.staging.finish()?);
        if !triples.axioms.is_empty() {
            let kinds = listed(triples.axioms.iter().sorted().dedup(), 5);
            let skipped = counted(triples.axioms.len(), "triple");
            self.catalog.warnings.push(format!(
                "`triples` skipped {skipped} of axioms ({kinds}); load axioms with `ontology`"
            ));
        }
        let is_iri = |name: &str| name.contains(':');
        self.catalog.iris.extend(
            triples.predicates.iter().map(|predicate| predicate.name.clone()).filter(|name| is_iri(name)),
        );
        self.catalog.iris.iter().for_each(|iri| self.vocabulary.add(iri));
        let (mut prefixes, mut offsets) = (Vec::new(), Vec::new());
        for (index, predicate) in triples.predicates.into_iter().enumerate() {
            let name = match is_iri(&predicate.name) {
                true => self.vocabulary.relation_of_iri(&predicate.name),
                false => self.vocabulary.plain(&predicate.name, &predicate.span)?,
            };
            let slots = [("subject", "t0", "NULL"), ("object", "t1", "t2")];
            let columns = predicate
                .kinds
                .iter()
                .zip(slots)
                .map(|(kinds, (name, value, distinct))| kinds.column(name, value, distinct));
            let id = predicate
                .has_ids
                .then(|| (PartColumn { column: Column::new("id", Type::Text), value: "t4".into() }, None));
            let part = Part::new(
                format!("(FROM {table} WHERE i0 = {index})"),
                "i1",
                columns.collect(),
                predicate.origins,
            );
            prefixes.push(sql::text(&format!("{name}:")));
            let parts = &mut self.pending(name, SourceKind::Facts, &predicate.span)?.parts;
            offsets.push(parts.iter().map(Part::rows).sum::<u64>());
            parts.push(Part { place: Some("i2".into()), id, positional: true, ..part });
        }
        let (prefixes, offsets) = (prefixes.join(", "), offsets.iter().join(", "));
        let id = format!(
            "coalesce(t4, ([{prefixes}]::VARCHAR[])[i0 + 1] || (([{offsets}]::BIGINT[])[i0 + 1] + i1))"
        );
        if let Some(span) = &triples.graphs {
            let name = PartColumn { column: Column::new("name", Type::Text), value: "t3".into() };
            self.add_metadata("graph", &name, &id, &table, span)?;
        }
        for Extras { table: extras, columns, source, span } in triples.extras {
            for column in columns {
                self.add_metadata(
                    &column.column.name,
                    &column,
                    &id,
                    &format!("{table} JOIN {extras} ON i3 = {source} AND i4 = n"),
                    &span,
                )?;
            }
        }
        Ok(())
    }

    /// Adds `relation(fact, value)` for each triple in `from` that has the value.
    pub(super) fn add_metadata(
        &mut self,
        relation: &str,
        value: &PartColumn,
        id: &str,
        from: &str,
        span: &Span,
    ) -> Result<()> {
        let rows = template!("load/triple_metadata", id, value = value.value, from);
        let (table, rows) = if self.catalog.schemas_only {
            (String::new(), 0)
        } else {
            let table = self.staged(self.database.temporary("metadata", &rows)?);
            (table.clone(), self.database.count(&table)?)
        };
        let fact = PartColumn { column: Column::new("fact", Type::Text), value: "id".into() };
        let columns = vec![fact, PartColumn { column: value.column.clone(), value: "v".into() }];
        let part = Part::new(
            table,
            "n",
            columns,
            vec![Origin::new(format!("the triples at {}", span.place()), rows, "row")],
        );
        self.pending(relation.into(), SourceKind::Meta, span)?.parts.push(Part { positional: true, ..part });
        Ok(())
    }
}
