//! RDF and triple tables. A class is a relation of one column, a property one of two.
//!
//! | Part | Job |
//! |---|---|
//! | `nodes` | terms, and the type of a column of them |
//! | `gathered` | all triples in one table |

mod gathered;
mod nodes;

use std::collections::HashSet;

use itertools::Itertools;

use self::gathered::{Assertion, Extras, Triples};
use self::nodes::{Node, Nodes};
use super::catalog::{self, Column, find_column, punned};
use super::inputs::Request;
use super::inputs::files;
use super::inputs::formats::Format;
use super::parts::{Part, PartColumn};
use super::{Loader, source_statements};
use crate::base::{Error, Result, Span, counted, listed};
use crate::engines::cells_of;
use crate::engines::sql::{self, template};
use crate::syntax::rdf::{Reading, base_iri};
use crate::syntax::tree::{Given, Origin, Source, SourceKind, Word};
use crate::values::Type;

impl Loader<'_> {
    pub(super) fn gather_triples(&mut self) -> Result<()> {
        let program = self.program;
        let statements = source_statements(program)
            .filter(|(_, source, _)| source.kind == SourceKind::Triples)
            .collect_vec();
        if statements.is_empty() && program.ontology.assertions.is_empty() {
            return Ok(());
        }
        let mut triples = Triples::new(self.database)?;
        for file in &program.ontology.assertions {
            triples.start_source();
            file.quads.iter().zip(1..).try_for_each(|(quad, place)| {
                triples.add_quad(quad.clone(), &file.name, place, &file.span)
            })?;
        }
        for (index, source, span) in statements {
            self.catalog.open = self.catalog.schemas_only;
            let added = self.add_triple_source(&mut triples, index, source, span);
            self.mistakes.keep(added.map_err(|error| error.at(span)));
        }
        self.add_triple_parts(triples)
    }

    fn add_triple_source(
        &mut self,
        triples: &mut Triples,
        index: usize,
        source: &Source,
        span: &Span,
    ) -> Result<()> {
        let settings = self.settings_of(source)?;
        let request = Request { source, settings: &settings, schemas_only: self.catalog.schemas_only };
        let (mut parts, mut tables) = (Vec::new(), Vec::new());
        match &source.origin {
            Some(Origin::Sql(..) | Origin::Given(Given::Batches(..))) => {
                parts = self.parts(index, &request)?
            }
            Some(Origin::Files(_) | Origin::Given(Given::Copied { .. })) => {
                for file in files::of_origin(source.origin.as_ref(), &settings)? {
                    match file.format()? {
                        Format::Rdf(format) if request.schemas_only && format.supports_datasets() => {
                            let name = PartColumn::new(Column::new("name", Type::Text), "");
                            self.add_metadata("graph", &name, "", "", span)?;
                        }
                        Format::Rdf(_) if request.schemas_only => {}
                        Format::Rdf(format) => {
                            let base = settings.base.clone().unwrap_or_else(|| base_iri(file.name.as_ref()));
                            let reading = Reading { format, encoding: settings.encoding, base };
                            triples.add_file(&file, reading, span, &mut self.catalog.warnings)?
                        }
                        _ => tables.push(file),
                    }
                }
            }
            None => {}
        }
        if !tables.is_empty() {
            parts = self.file_parts(&tables, &request)?;
        }
        for part in parts {
            if request.schemas_only {
                for extra in Self::split_triple_table(&part, span)?.1 {
                    self.add_metadata(&extra.column.name, &extra, "", "", span)?;
                }
            } else {
                self.add_triple_table(triples, &part, span)?;
            }
        }
        Ok(())
    }

    /// The three columns of a triple table, then the others.
    fn split_triple_table(part: &Part, span: &Span) -> Result<([PartColumn; 3], Vec<PartColumn>)> {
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

    /// A further column of a triple table may hold terms too.
    fn with_terms_read(&mut self, part: &Part, found: PartColumn) -> Result<PartColumn> {
        let text = found.column.text(&found.value);
        let marked = format!("SELECT 1 FROM {} WHERE ({text})[1] IN ('<', '\"') LIMIT 1", part.from);
        if found.column.kind != Type::Text || self.database.row(&marked)?.is_empty() {
            return Ok(found);
        }
        let cells = self.distinct_texts(part, &text)?;
        let nodes = cells.iter().map(|cell| Node::of_cell(cell, false)).collect_vec();
        let mut all = Nodes::default();
        nodes.iter().for_each(|node| all.add(node));
        if !all.has_terms() {
            return Ok(found);
        }
        let column = all.column(&found.column.name);
        let readings = cells
            .iter()
            .zip(nodes)
            .map(|(cell, node)| Ok((cell.as_str(), Some(node.value.stored_as(&column.kind)))));
        self.translated(&mut part.clone(), &text, readings, column.clone())
    }

    /// An IRI and a string are both text, as in a table. Where both have the same text, the string takes quotes.
    fn tell_strings_from_iris(&mut self, table: &str) -> Result<()> {
        self.database.execute(&template!("load/quote_strings", table))?;
        for batch in self.database.stream(&format!("SELECT DISTINCT t1 FROM {table} WHERE i5 = 1"))? {
            let strings = cells_of(&batch?)?.into_iter().flatten().flatten();
            self.catalog
                .strings_like_iris
                .extend(strings.map(|text| xxhash_rust::xxh3::xxh3_64(text.as_bytes())));
        }
        Ok(())
    }

    fn add_triple_table(&mut self, triples: &mut Triples, part: &Part, span: &Span) -> Result<()> {
        triples.start_source();
        let (own, columns) = Self::split_triple_table(part, span)?;
        let mut columns: Vec<_> =
            columns.into_iter().map(|found| self.with_terms_read(part, found)).try_collect()?;
        let is_typed = own.each_ref().map(|found| !found.column.kind.is_text());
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
        let in_files = part
            .origins
            .iter()
            .flat_map(|origin| (1..=origin.rows).map(|place| (origin.file.as_str(), place)));
        let mut places = in_files.zip(1..);
        for batch in self.database.materialized(&format!("SELECT s, p, o, id FROM {table} ORDER BY n"))? {
            for (cells, ((file, place), row)) in cells_of(&batch?)?.iter().zip(&mut places) {
                let [Some(subject), Some(predicate), Some(object), id] = &cells[..] else {
                    return Err(Error::new(format!(
                        "row {place} of {file} lacks its subject, predicate or object"
                    )));
                };
                let predicate = Node::of_cell(predicate, false).value.plain();
                let subject = triples.cell(subject, is_typed[0]);
                let object = Some(triples.cell(object, is_typed[2]));
                let assertion =
                    Assertion { subject, predicate: &predicate, object, graph: None, id: id.as_deref(), row };
                triples.push(assertion, (file, place, "row"), span)?;
            }
        }
        columns.iter_mut().enumerate().for_each(|(at, found)| found.value = format!("extra{at}"));
        triples.extras.push(Extras { table, columns, source: triples.source, span: span.clone() });
        Ok(())
    }

    /// Turns the triples into parts. They come first in their relations, so their ids are known here.
    fn add_triple_parts(&mut self, triples: Triples) -> Result<()> {
        let table = self.staged(triples.staging.finish()?);
        if triples.has_strings_like_iris {
            self.tell_strings_from_iris(&table)?;
        }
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
        let binary = triples.predicates.iter().filter(|own| own.columns.len() == 2);
        let properties: HashSet<String> = binary.map(|own| own.name.clone()).collect();
        let (mut prefixes, mut offsets) = (Vec::new(), Vec::new());
        for (index, predicate) in triples.predicates.into_iter().enumerate() {
            let name = match is_iri(&predicate.name) {
                true => self.vocabulary.relation_of_iri(&predicate.name),
                false => self.vocabulary.plain(&predicate.name, &predicate.span)?,
            };
            let name = if predicate.columns.len() == 1 && properties.contains(&predicate.name) {
                punned(&name, 1)
            } else {
                name
            };
            let slots = [("subject", "t0", "t5"), ("object", "t1", "t2")];
            let columns = predicate.columns.iter().zip(slots).map(|(nodes, (name, own, term))| {
                let column = nodes.column(name);
                let value = if column.kind == Type::Mixed {
                    format!("coalesce({term}, {own})")
                } else {
                    format!("{own}::{}", column.stored)
                };
                PartColumn::new(column, value)
            });
            let id = predicate.has_ids.then(|| (PartColumn::new(Column::new("id", Type::Text), "t4"), None));
            let own_rows = format!("(FROM {table} WHERE i0 = {index})");
            let part = Part::new(own_rows, "i1", columns.collect(), predicate.origins);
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
            let name = PartColumn::new(Column::new("name", Type::Text), "t3");
            self.add_metadata("graph", &name, &id, &table, span)?;
        }
        for Extras { table: extras, columns, source, span } in triples.extras {
            for column in columns {
                let from = format!("{table} JOIN {extras} ON i3 = {source} AND i4 = n");
                self.add_metadata(&column.column.name, &column, &id, &from, &span)?;
            }
        }
        Ok(())
    }

    /// Adds `relation(fact, value)` for each triple in `from` that has the value.
    fn add_metadata(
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
        let fact = PartColumn::new(Column::new("fact", Type::Text), "id");
        let columns = vec![fact, PartColumn::new(value.column.clone(), "v")];
        let origins = vec![catalog::Origin::new(format!("the triples at {}", span.place()), rows, "row")];
        let part = Part::new(table, "n", columns, origins);
        self.pending(relation.into(), SourceKind::Meta, span)?.parts.push(Part { positional: true, ..part });
        Ok(())
    }
}
