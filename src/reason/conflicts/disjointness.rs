//! Constraints of two atoms that only share variables, such as disjointness. Thousands take one join.
//!
//! A *kind* of side is a way to get a key from a table. The facts are listed once with their kinds and keys,
//! and joined against a table of the kinds that are disjoint.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Finder;
use crate::base::{Result, counted};
use crate::engines::sql::{self, template};
use crate::logic::compile::{Scan, scans_of};
use crate::logic::{Branch, Slot, Theory};
use crate::plan::SharedKey;
use crate::values::Type;

/// So many sides are matched at a time, since larger hash tables cost more for each row.
const SLICE: u64 = if cfg!(test) { 10 } else { 4_000_000 };

/// The constraints whose keys have the same types.
#[derive(Default)]
struct Family {
    kinds: Vec<Scan>,
    numbers: FxHashMap<Scan, i32>,
    /// The kinds of a union, with its variables in some order.
    known: FxHashMap<(usize, Vec<usize>), Vec<i32>>,
    /// For two kinds, the lesser first, the constraints that make them disjoint.
    disjoint: FxHashMap<(i32, i32), Vec<i32>>,
}

#[derive(Default)]
pub struct Disjointness(BTreeMap<Vec<Type>, Family>);

impl Family {
    /// `order` gives, for each column of the key, the slot's variable that fills it.
    fn kinds_of(&mut self, theory: &Theory, slot: &Slot, order: Vec<usize>, key: &[Type]) -> Vec<i32> {
        let kinds = self.known.entry((slot.union.id, order)).or_insert_with_key(|(_, order)| {
            let types = order.iter().zip(key).sorted().map(|(_, kind)| kind.clone()).collect_vec();
            let kind = |(_, scan): (usize, Scan)| {
                let scan = Scan { values: order.iter().map(|&at| scan.values[at].clone()).collect(), ..scan };
                *self.numbers.entry(scan).or_insert_with_key(|scan| {
                    self.kinds.push(scan.clone());
                    self.kinds.len() as i32 - 1
                })
            };
            scans_of(theory, slot, &types).into_iter().map(kind).unique().collect()
        });
        kinds.clone()
    }

    /// The sides of the kinds that are disjoint from another, in SELECTs of a size that DuckDB plans quickly.
    fn selects(&self) -> Vec<String> {
        let used = self.disjoint.keys().flat_map(|&(one, other)| [one, other]).sorted().dedup();
        let selects =
            used.map(|kind| self.kinds[kind as usize].select(&format!(", {kind} AS kind"))).collect_vec();
        selects.chunks(200).map(|chunk| sql::union_all(chunk.to_vec())).collect()
    }
}

impl Disjointness {
    pub fn add(&mut self, theory: &Theory, rule: usize, branch: &Branch, key: &SharedKey) {
        let family = self.0.entry(key.types.clone()).or_default();
        let ones = family.kinds_of(theory, &branch.slots[0], (0..key.types.len()).collect(), &key.types);
        let others = family.kinds_of(theory, &branch.slots[1], key.order.clone(), &key.types);
        for (&one, &other) in ones.iter().cartesian_product(&others) {
            let rules = family.disjoint.entry((one.min(other), one.max(other))).or_default();
            if rules.last() != Some(&(rule as i32)) {
                rules.push(rule as i32);
            }
        }
    }
}

/// SQL for a number that equal keys share. The crate's own tests make it collide.
fn hash_of(key: &[Type]) -> String {
    // DuckDB's hash of text collides on IRIs that differ in two places, unless the text is also hashed shifted.
    // It also depends on the width in which a value is stored.
    let parts = key.iter().enumerate().map(|(at, kind)| match kind.sql().as_str() {
        "VARCHAR" if *kind != Type::Unknown => format!(", v{at}, '.' || v{at}"),
        widest => format!(", v{at}::{widest}"),
    });
    format!("hash(0{}){}", { parts }.join(""), if cfg!(test) { " % 3" } else { "" })
}

impl Finder<'_> {
    pub(super) fn disjointness(&mut self, constraints: Disjointness) -> Result<()> {
        for (key, family) in constraints.0.iter().filter(|(_, family)| !family.disjoint.is_empty()) {
            let reasons = || family.disjoint.iter().zip(self.reasons..);
            let rows = reasons().map(|((&(one, other), rules), reason)| [one, other, rules[0], reason]);
            let table = self.database.integer_table("disjoint", ["one", "other", "rule", "reason"], rows)?;
            let rules =
                reasons().flat_map(|((_, rules), reason)| rules.iter().map(move |&rule| [reason, rule]));
            self.database.append_integers("_tiebreak.reasons", rules)?;
            self.reasons += family.disjoint.len() as i32;
            self.family(family, key, &table)?;
        }
        Ok(())
    }

    /// The tables of the sides and the violated keys, given SELECTs of `fact`, `kind` and `key`.
    fn violated_keys(&self, selects: impl Iterator<Item = String>, disjoint: &str) -> Result<[String; 2]> {
        let (sides, violated) = (self.database.fresh_name("sides"), self.database.fresh_name("violated"));
        self.database.execute(&template!("violations/disjoint_tables", sides, violated))?;
        let mut rows = 0;
        for select in selects {
            rows += self.database.number(&format!("INSERT INTO {sides} {select}"))?;
        }
        let slices = rows.div_ceil(SLICE).next_power_of_two();
        for slice in (0..slices).map(|slice| format!("key & {} = {slice}", slices - 1)) {
            self.database.execute(&template!(
                "violations/disjoint_keys",
                violated,
                sides,
                disjoint,
                slice
            ))?;
        }
        Ok([sides, violated])
    }

    fn family(&mut self, family: &Family, key: &[Type], disjoint: &str) -> Result<()> {
        let (database, width) = (self.database, key.len());
        let selects = family.selects();
        let keys = if width == 0 { "0".into() } else { sql::numbered("v", width).join(", ") };
        let hash = hash_of(key);
        let source = sql::union_all(selects.iter().map(|select| format!("({select})")));
        // Hashes are far cheaper to join than text. If two keys that matter share one, the keys are numbered instead.
        let hashed = selects.iter().map(|select| format!("SELECT fact, kind, {hash} FROM ({select})"));
        let mut tables = self.violated_keys(hashed, disjoint)?;
        let mut pairs = database.number(&format!("SELECT sum(pairs)::BIGINT FROM {}", tables[1]))?;
        let collisions =
            template!("violations/disjoint_collisions", keys, hash, source, violated = tables[1]);
        if width > 0 && pairs > 0 && !database.row(&collisions)?.is_empty() {
            database.drop_tables(&tables)?;
            let numbered =
                [format!("SELECT fact, kind, dense_rank() OVER (ORDER BY {keys}) FROM ({source})")]
                    .into_iter();
            tables = self.violated_keys(numbered, disjoint)?;
            pairs = database.number(&format!("SELECT sum(pairs)::BIGINT FROM {}", tables[1]))?;
        }
        let [sides, violated] = &tables;
        if !self.limit.admits(pairs) {
            let worst =
                database.row(&template!("violations/disjoint_worst_key", keys, violated, sides, source))?;
            let [rule, pairs, key @ ..] = &worst[..] else { unreachable!("some key has pairs") };
            let worst_pairs = counted(pairs, "pair");
            return Err(self.limit.refusal(rule.parse().unwrap_or(0), &key[..width], &worst_pairs, None));
        }
        if pairs > 0 {
            database.execute(&template!("violations/disjoint_pairs", violated, sides))?;
        }
        database.drop_tables([sides.as_str(), violated, disjoint])
    }
}

#[cfg(test)]
mod tests {
    use crate::{Options, Program, Session};

    #[test]
    fn keys_that_share_a_hash_make_no_conflict() {
        let facts: String = (0..20).map(|key| format!("a({key}). b({}). ", key + 18)).collect();
        let program = Program::parse(&format!("{facts} deny :- a(?x), b(?x)."), "").unwrap();
        assert_eq!(Session::build(&program, &Options::default()).unwrap().built.conflicts.count(), 2);
    }
}
