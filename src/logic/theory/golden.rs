//! Golden records: what an atom over a merged relation means, and which preference rules its fields take.

use itertools::Itertools;

use super::schema::Schema;
use crate::base::{Result, Span, listed};
use crate::load::{Catalog, Merge, RelationId};
use crate::logic::conjunctions::{Atom, Condition, Conjunction, Named, Term, Variable, variables_in};
use crate::logic::preference::{BETTER, Item, Preference, WORSE};
use crate::syntax::tree::{Columns, TermKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SeenAs {
    /// For a constraint, which only facts can break.
    Facts,
    /// For a query, which sees NULL where a field has no value.
    Cells,
}

pub fn field_names(schema: &Schema, merge: &Merge) -> String {
    listed(merge.fields.iter().map(|field| format!("`{}`", schema.name(field.relation))), 10)
}

pub fn refuse_merged(schema: &Schema, relation: RelationId, span: &Span) -> Result<()> {
    let Some(merge) = schema.catalog.merge_into(relation) else { return Ok(()) };
    let error = span.error(format!("`{}` is merged, and has no rows of its own", schema.name(relation)));
    Err(error.help(format!("name one of its fields: {}", field_names(schema, merge))))
}

pub fn refuse_in_head(schema: &Schema, relation: RelationId, span: &Span) -> Result<()> {
    if schema.catalog.is_part_of_merge(relation) {
        return Err(
            span.error(format!("`{}` is part of a merge, so no rule may derive it", schema.name(relation)))
        );
    }
    Ok(())
}

/// What has the same keys as a merged relation in every repair, if only its key is named.
pub fn source_of_keys(schema: &Schema, columns: &Columns) -> Result<Option<RelationId>> {
    let relation = schema.relation(&columns.relation)?;
    let Some(merge) = schema.catalog.merge_into(relation) else { return Ok(None) };
    let is_key = |kind: &TermKind| match kind {
        TermKind::Column(name) => {
            schema.catalog.relations[relation].column(name).is_ok_and(|at| at < merge.key.len())
        }
        _ => true,
    };
    let mut leaves = columns.terms.iter().flat_map(|term| term.leaves());
    Ok(leaves
        .all(|leaf| is_key(&leaf.kind))
        .then_some(merge.existence().map_or(merge.source, |field| field.relation)))
}

struct Expander<'a> {
    schema: &'a Schema,
    seen_as: SeenAs,
    next: Variable,
}

impl Expander<'_> {
    fn fresh(&mut self, count: usize) -> Vec<Term> {
        self.next += count as Variable;
        (self.next - count as Variable..self.next).map(Term::Variable).collect()
    }

    /// An atom over the source or a field, with terms in some of its columns.
    fn row<'t>(&mut self, relation: RelationId, placed: impl Iterator<Item = (&'t usize, &'t Term)>) -> Atom {
        let mut terms = self.fresh(self.schema.columns[relation].len());
        placed.for_each(|(&column, term)| terms[column] = term.clone());
        Atom { relation, terms }
    }

    /// One atom for each field that `atom` names, joined on their key.
    fn atoms(&mut self, merge: &Merge, atom: &Atom, is_named: impl Fn(&Term) -> bool) -> Vec<Atom> {
        let (key, mut rest) = atom.terms.split_at(merge.key.len());
        let (links, mut atoms) = (self.fresh(merge.links), Vec::new());
        for field in &merge.fields {
            let own = rest.split_off(..field.columns.len()).expect("the atom has every field");
            let hides_deleted = self.seen_as == SeenAs::Cells && field.columns.is_empty();
            if !own.iter().any(&is_named) && !hides_deleted {
                continue;
            }
            atoms.push(match self.seen_as {
                SeenAs::Facts => {
                    self.row(field.relation, merge.key.iter().zip(key).chain(field.columns.iter().zip(own)))
                }
                SeenAs::Cells => {
                    let key = if atoms.is_empty() || links.is_empty() {
                        key.to_vec()
                    } else {
                        self.fresh(key.len())
                    };
                    Atom { relation: field.cells, terms: [&key, own, &links].concat() }
                }
            });
        }
        if atoms.is_empty() { vec![self.row(merge.source, merge.key.iter().zip(key))] } else { atoms }
    }
}

/// The body with each atom over a merged relation spelt out.
pub fn expanded(schema: &Schema, body: Conjunction, seen_as: SeenAs) -> Conjunction {
    if body.atoms.iter().all(|atom| schema.catalog.merge_into(atom.relation).is_none()) {
        return body;
    }
    let elsewhere =
        variables_in(&body.head).chain(body.conditions.iter().flat_map(Condition::variables)).collect_vec();
    let is_named = |term: &Term| term.variable().is_none_or(|variable| elsewhere.contains(&variable));
    let mut expander = Expander { schema, seen_as, next: body.width() };
    let atoms = body.atoms.iter().flat_map(|atom| match schema.catalog.merge_into(atom.relation) {
        Some(merge) => expander.atoms(merge, atom, is_named),
        None => vec![atom.clone()],
    });
    Conjunction::new(body.head.clone(), atoms.collect(), body.conditions.clone())
}

/// The relations of the items that are about the rule's two facts.
fn subjects(rule: &mut Preference) -> impl Iterator<Item = &mut Vec<RelationId>> {
    rule.body.items.iter_mut().filter(|item| item.is_about(BETTER) || item.is_about(WORSE)).filter_map(
        |item| match item {
            Item::Row { relations, .. } | Item::Id { relations, .. } => Some(relations),
            _ => None,
        },
    )
}

fn is_about(rule: &Preference, relation: RelationId) -> bool {
    rule.polled().is_some_and(|(poll, _)| poll.relation == relation)
        || subjects(&mut rule.clone()).any(|relations| relations[..] == [relation])
}

/// Each rule about the source of a merge gives way to one for each field that has no rule of its own.
pub fn inherit(catalog: &Catalog, rules: Vec<Named<Preference>>) -> Vec<Named<Preference>> {
    let mut all = Vec::new();
    let inherits = |field: RelationId| !rules.iter().any(|own| is_about(own, field));
    for rule in &rules {
        // A poll has made a rule for each field already.
        if let Some((poll, field)) = rule.polled() {
            let field = poll.fields[field].1.relation;
            all.extend((field == poll.relation || inherits(field)).then(|| rule.clone()));
            continue;
        }
        let merges = catalog.merges.iter().filter(|merge| is_about(rule, merge.source)).collect_vec();
        let heirs =
            merges.iter().flat_map(|merge| merge.fields.iter().map(|field| (merge.source, field.relation)));
        let heirs = heirs.filter(|&(_, field)| inherits(field)).collect_vec();
        all.extend(heirs.is_empty().then(|| rule.clone()));
        for (source, field) in heirs {
            let mut copy = rule.clone();
            subjects(&mut copy.item)
                .filter(|relations| relations[..] == [source])
                .for_each(|relations| *relations = vec![field]);
            copy.item.nullable_score.iter_mut().for_each(|(relation, _)| *relation = field);
            all.push(copy);
        }
    }
    all
}
