//! A rewritten query or constraint as a join of unions of table scans.

use itertools::Itertools;

use super::{Bindings, aliased};
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, Operand};
use crate::load::RelationId;
use crate::logic::conjunctions::{Condition, Term, variables_in};
use crate::logic::rewriting::{Branch, Slot, Way};
use crate::logic::theory::Theory;
use crate::values::Type;

/// One way to match an atom, as a filter on one table.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Scan {
    pub relation: RelationId,
    pub table: String,
    /// The values of the visible variables.
    pub values: Vec<String>,
    pub filter: String,
}

impl Scan {
    /// `None` if no row can match.
    fn new(theory: &Theory, way: &Way, types: &[Type]) -> Option<Self> {
        let (atom, query) = (way.atom(), &way.query);
        if !theory.catalog().may_have_rows(atom.relation) {
            return None;
        }
        let relation = &theory.catalog().relations[atom.relation];
        let tested = query.conditions.iter().flat_map(Condition::tested).collect_vec();
        let (mut bindings, mut filters) = (Bindings::new(theory), Vec::new());
        for (at, (term, column)) in atom.terms.iter().zip(&relation.columns).enumerate() {
            if column.kind == Type::Unknown
                && term.variable().is_none_or(|variable| tested.contains(&variable))
            {
                return None;
            }
            // The type of a table's column may be a guess, so its values break no range.
            let is_out_of_range =
                |condition: &Condition| matches!(condition, Condition::Typed(own, _, false) if own == term);
            if !column.is_rdf && query.conditions.iter().any(is_out_of_range) {
                return None;
            }
            filters.extend(bindings.bind(term, relation.operand(at)));
        }
        if let Some(number) = atom.terms.get(relation.columns.len()).and_then(Term::variable) {
            bindings.bind_fact(number, "fact");
        }
        filters.extend(bindings.conditions(&query.conditions, Some(&filters)));
        let value = |(term, kind): (&Term, &Type)| bindings.term(term).convert(kind);
        let values = query.head.iter().zip(types).map(value).collect();
        let table = theory.catalog().table(atom.relation);
        Some(Self {
            relation: atom.relation,
            table,
            values,
            filter: sql::all_of(filters.into_iter().unique()),
        })
    }

    /// The columns are `fact`, whatever `extra` adds, and `v0`, `v1`, ...
    pub fn select(&self, extra: &str) -> String {
        let values = aliased("v", self.values.clone());
        format!("SELECT fact{extra}{values} FROM {} WHERE {}", self.table, self.filter)
    }
}

/// The types of a slot's visible variables.
pub fn slot_types(theory: &Theory, slot: &Slot) -> Vec<Type> {
    let pattern = &slot.union.ways[0];
    let columns = &theory.schema.columns[pattern.atom().relation];
    let kind = |variable| {
        let kinds = columns.iter().map(|column| &column.kind).chain([&Type::Int]);
        let own =
            pattern.atom().terms.iter().zip(kinds).filter(|(term, _)| term.variable() == Some(variable));
        own.fold(Type::Unknown, |kind, (_, own)| kind.unite(own))
    };
    variables_in(&pattern.query.head).map(kind).collect()
}

/// The scans of a slot with its values as `types`, each with the index of its way.
pub fn scans_of(theory: &Theory, slot: &Slot, types: &[Type]) -> Vec<(usize, Scan)> {
    slot.union
        .ways
        .iter()
        .enumerate()
        .filter_map(|(at, way)| Some((at, Scan::new(theory, way, types)?)))
        .collect()
}

/// A branch whose atoms go by the names `a0`, `a1`, ...
pub struct BranchSql<'a> {
    /// For each atom.
    pub scans: Vec<Vec<(usize, Scan)>>,
    pub filter: String,
    pub bindings: Bindings<'a>,
    /// The values of the head.
    pub head: Vec<String>,
    /// For each atom, the table that holds its union, if there is one.
    tables: Vec<Option<String>>,
}

impl<'a> BranchSql<'a> {
    /// `None` if some atom can match no row.
    pub fn new(theory: &'a Theory, branch: &Branch, head_types: &[Type]) -> Option<Self> {
        let (mut bindings, mut filters, mut scans) = (Bindings::new(theory), Vec::new(), Vec::new());
        for (at, slot) in branch.slots.iter().enumerate() {
            let types = slot_types(theory, slot);
            scans.push(Some(scans_of(theory, slot, &types)).filter(|scans| !scans.is_empty())?);
            for (column, (&variable, kind)) in slot.visible.iter().zip(types).enumerate() {
                filters.extend(
                    bindings.bind(&Term::Variable(variable), Operand::new(format!("a{at}.v{column}"), kind)),
                );
            }
        }
        let mut tested = branch.joint_conditions().flat_map(Condition::tested);
        if tested.any(|variable| bindings.of(variable).kind == Type::Unknown) {
            return None;
        }
        filters.extend(bindings.conditions(branch.joint_conditions(), None));
        // An answer has names for its values. A NULL in it passes.
        let named = variables_in(&branch.query.head).filter_map(|variable| bindings.of(variable).named());
        filters.extend(named.map(|named| format!("({named}) IS NOT FALSE")));
        let head =
            branch.query.head.iter().zip(head_types).map(|(term, kind)| bindings.term(term).convert(kind));
        Some(Self {
            head: head.collect(),
            tables: vec![None; scans.len()],
            scans,
            filter: sql::all_of(filters),
            bindings,
        })
    }

    /// Under a memory limit, puts each union into a table, and returns those. A join that spills holds
    /// buffers for every arm of a union that it reads, and cannot spill them.
    pub fn make_spillable(&mut self, database: &Database) -> Result<Vec<String>> {
        for at in (0..self.scans.len())
            .filter(|&at| database.is_limited() && self.scans[at].len() > 2)
            .collect_vec()
        {
            self.tables[at] = Some(database.temporary("union", &self.union(at))?);
        }
        Ok(self.tables.iter().flatten().cloned().collect())
    }

    /// The facts that match atom `at`: `fact`, `way`, `v0`, `v1`, ...
    pub fn union(&self, at: usize) -> String {
        if let Some(table) = &self.tables[at] {
            return format!("FROM {table}");
        }
        sql::union_all(self.scans[at].iter().map(|(way, scan)| scan.select(&format!(", {way} AS way"))))
    }

    /// What follows `FROM`, given the SELECT for each atom.
    pub fn joining(&self, atoms: impl IntoIterator<Item = String>) -> String {
        let atoms =
            atoms.into_iter().enumerate().map(|(at, select)| format!("({select}) AS a{at}")).join(",\n");
        format!("{atoms}\nWHERE {}", self.filter)
    }

    /// What follows `FROM` for one row per choice of facts.
    pub fn flat(&self) -> String {
        self.joining((0..self.scans.len()).map(|at| self.union(at)))
    }

    /// The list of the facts in such a row.
    pub fn facts(&self) -> String {
        format!("[{}]", (0..self.scans.len()).map(|at| format!("a{at}.fact")).join(", "))
    }
}
