//! What only the statements together can show to be wrong, or not honoured.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use super::schema::Schema;
use super::{Theory, golden};
use crate::base::{Lists, Mistakes, Result, strong_components};
use crate::load::{RelationId, Role};
use crate::logic::conjunctions::{Condition, Conjunction, Named, Rule};
use crate::logic::constraint::Constraint;
use crate::logic::preference::{Item, Negation};
use crate::logic::rewriting::{Branch, Way};
use crate::logic::select::Select;

pub fn relations_in(branches: &[Branch]) -> impl Iterator<Item = RelationId> {
    let slots = branches.iter().flat_map(|branch| &branch.slots).unique_by(|slot| slot.union.id);
    slots.flat_map(|slot| &slot.union.ways).map(|way| way.atom().relation)
}

/// A join or an expression inside a recursion has no finite rewriting.
pub fn refuse_recursive_joins(rules: &mut Vec<Named<Rule>>, schema: &Schema, mistakes: &mut Mistakes) {
    let edges = |rule: &Rule| {
        let pairs = rule.body.atoms.iter().cartesian_product(&rule.head);
        pairs.map(|(body, head)| (body.relation as u32, head.relation as u32)).collect_vec()
    };
    let all = rules.iter().flat_map(|rule| edges(rule)).collect_vec();
    let component = strong_components(&Lists::grouping(schema.columns.len(), all.iter().copied()));
    rules.retain(|rule| {
        let recursive = edges(rule).into_iter().find(|&(body, head)| component[body as usize] == component[head as usize]);
        let computes = rule.head.iter().flat_map(|atom| &atom.terms).any(|term| term.computed().is_some());
        let Some((body, head)) = recursive.filter(|_| rule.body.atoms.len() > 1 || computes) else { return true };
        let does = if computes { "computes a value" } else { "joins several atoms" };
        let (body, head) = (schema.name(body as usize), schema.name(head as usize));
        let error = rule.span.error(format!("this rule {does} and is recursive: `{body}` depends on `{head}`"));
        mistakes.push(error.help("only a rule with one body atom may be part of a recursion; compute a closure with `from sql` and WITH RECURSIVE"));
        false
    });
}

impl Theory {
    pub(super) fn validate(&mut self, mistakes: &mut Mistakes) {
        mistakes.keep(self.note_untested_values());
        mistakes.keep(self.refuse_cycles_of_foreign_keys());
        self.refuse_varying_reads(mistakes);
    }

    /// What `not` reads must be the same in every repair, and so must the source of a merge.
    fn refuse_varying_reads(&self, mistakes: &mut Mistakes) {
        let negates = self.schema.negations.borrow().iter().any(|negation| !negation.is_of_data);
        if !negates && self.catalog().merges.is_empty() {
            return;
        }
        let Some(constrained) = mistakes.keep(self.constrained()) else { return };
        for merge in &self.catalog().merges {
            if let Some(&rule) = constrained.get(&merge.source) {
                let error = self.constraints[rule].span.error(format!(
                    "`{}` is merged, so it takes no constraint",
                    self.schema.name(merge.source)
                ));
                mistakes.push(
                    error.help(format!("put it on a field: {}", golden::field_names(&self.schema, merge))),
                );
            }
        }
        for negation in self.schema.negations.borrow().iter().filter(|negation| !negation.is_of_data) {
            mistakes.keep(self.refuse_varying(negation, &constrained));
        }
    }

    /// The relations of which a repair may leave out a fact, each with a constraint that is to blame.
    fn constrained(&self) -> Result<HashMap<RelationId, usize>> {
        let mut constrained = HashMap::new();
        for (rule, constraint) in self.constraints.iter().enumerate().rev() {
            let branches = self.rewritten_constraint(rule)?;
            constrained
                .extend(relations_in(&branches).chain(constraint.prunes()).map(|relation| (relation, rule)));
        }
        constrained.retain(|&relation, _| self.catalog().relations[relation].role == Role::Facts);
        Ok(constrained)
    }

    /// Whether a repair may leave out a fact that one of these bodies reads.
    pub fn may_vary<'a>(&self, bodies: impl IntoIterator<Item = &'a Conjunction>) -> Result<bool> {
        let constrained = self.constrained()?;
        Ok(self.relations_behind(bodies).iter().any(|relation| constrained.contains_key(relation)))
    }

    /// The columns in which `exists` rules may put a value that has no name.
    fn unnamed_columns(&self) -> HashSet<(RelationId, usize)> {
        let mut unnamed: HashSet<(RelationId, usize)> = HashSet::new();
        loop {
            let known = unnamed.len();
            for (rule, head) in
                self.rules.iter().flat_map(|rule| rule.head.iter().map(move |head| (rule, head)))
            {
                for (at, variable) in
                    head.terms.iter().enumerate().filter_map(|(at, own)| Some((at, own.variable()?)))
                {
                    let mut sources = rule
                        .body
                        .atoms
                        .iter()
                        .filter_map(|own| Some((own.relation, own.position_of(variable)?)));
                    if sources.all(|source| unnamed.contains(&source)) {
                        unnamed.insert((head.relation, at));
                    }
                }
            }
            if unnamed.len() == known {
                return unnamed;
            }
        }
    }

    /// A relation of a query in SQL that may have a value with no name: by an `exists` rule, or a blank node that it reads.
    pub fn unnamed_in(&self, select: &Select) -> Option<&str> {
        let unnamed = self.unnamed_columns();
        let table = select.tables.iter().find(|table| {
            let mut columns = self.schema.columns[table.relation].iter().zip(&table.read).enumerate();
            columns.any(|(at, (column, &is_read))| {
                unnamed.contains(&(table.relation, at)) || (is_read && column.has_blank_nodes)
            })
        })?;
        Some(self.schema.name(table.relation))
    }

    /// Whether no constraint is about a merged field but its own dependency, and the tombstones of its source.
    pub fn is_left_to_its_merge(&self, field: RelationId) -> Result<bool> {
        let mut about = 0;
        for (rule, constraint) in self.constraints.iter().enumerate() {
            let is_parent = matches!(&constraint.item, Constraint::ForeignKey(key) if key.parent == field);
            let is_read = relations_in(&self.rewritten_constraint(rule)?).contains(&field);
            about += usize::from(is_read || is_parent || constraint.prunes() == Some(field));
        }
        let merge = self.catalog().fields().find(|(_, own)| own.relation == field);
        Ok(about <= 1 + merge.map_or(0, |(merge, _)| merge.tombstones))
    }

    /// Leaving out a fact could otherwise make a conflict or an answer, and repairs would lose their meaning.
    fn refuse_varying(&self, negation: &Negation, constrained: &HashMap<RelationId, usize>) -> Result<()> {
        let uses = [negation.body.variables(), negation.parameters.clone()].concat();
        for item in &negation.body.items {
            let Item::Row { relations, terms, .. } = item else { continue };
            golden::refuse_merged(&self.schema, relations[0], &negation.span)?;
            let used = terms.iter().map(|term| term.is_used(&uses)).collect_vec();
            let branches = self.entailing(relations[0], &used).map_err(|error| error.at(&negation.span))?;
            if let Some((relation, &rule)) =
                relations_in(&branches).find_map(|own| Some((own, constrained.get(&own)?)))
            {
                let (name, rule) = (self.schema.name(relation), &self.constraints[rule].name);
                return Err(negation.span.error(format!("`not` cannot read `{name}`, which `{rule}` makes differ between repairs")).help(format!(
                    "to demand a matching row, write `foreign key child(column) -> {name}(column).`; to test the data as it is, load it again as `meta`"
                )));
            }
        }
        Ok(())
    }

    fn refuse_cycles_of_foreign_keys(&self) -> Result<()> {
        let keys = self.constraints.iter().filter_map(|rule| match &rule.item {
            Constraint::ForeignKey(key) => Some((rule, (key.child as u32, key.parent as u32))),
            _ => None,
        });
        let edges = keys.clone().map(|(_, edge)| edge);
        let component = strong_components(&Lists::grouping(self.schema.columns.len(), edges));
        let Some((rule, (child, _))) = keys
            .clone()
            .rfind(|&(_, (child, parent))| component[child as usize] == component[parent as usize])
        else {
            return Ok(());
        };
        let name = self.schema.name(child as usize);
        Err(rule.span.error(format!("this makes a cycle of foreign keys: `{name}` would depend on itself"))
            .help(format!("to check references against the data as it is, load `{name}` again as `meta` and refer to that")))
    }

    /// A test of a datatype does not see the values that only exist, and a range does not see those of tables.
    fn note_untested_values(&mut self) -> Result<()> {
        let rules = self.rules.iter().map(|rule| (&rule.name, rule.body.clone()));
        let constraints =
            self.constraints.iter().flat_map(|rule| rule.bodies().into_iter().map(|body| (&rule.name, body)));
        for (name, body) in rules.chain(constraints).filter(|(_, body)| body.tests_a_datatype()) {
            let is_range =
                body.conditions.iter().any(|condition| matches!(condition, Condition::Typed(_, _, false)));
            let is_unseen = |way: &Way| {
                let relation = &self.schema.catalog.relations[way.atom().relation];
                let is_table = relation.rows > 0 && !relation.columns.iter().any(|column| column.is_rdf);
                (is_range && is_table)
                    || way.rules.iter().any(|&rule| !self.rules[rule].existential.is_empty())
            };
            let binary = body.atoms.iter().filter(|atom| atom.terms.len() == 2);
            let unions: Vec<_> = binary.map(|atom| self.rewriter.union(atom, &[], &[])).try_collect()?;
            if unions.iter().flat_map(|union| &union.ways).any(is_unseen) {
                let kind = "datatype of values from a table or an existential restriction (checked on literals only)";
                self.schema.unhonoured.add(kind, name.clone());
            }
        }
        Ok(())
    }
}
