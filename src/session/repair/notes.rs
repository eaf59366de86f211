//! Where `key` and `prefer higher` do what they say, and seldom what was meant.

use arrow::array::AsArray;
use arrow::datatypes::{Int32Type, UInt64Type};
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::removals::{Keep, Removals};
use crate::base::{Repairs, Result, counted};
use crate::engines::sql::{self, aliased, template};
use crate::load::{Fact, RelationId, Role, table_of};
use crate::logic::compile::Bindings;
use crate::logic::{Dependency, DependencyKind, Term, Theory};
use crate::reason::repairs::Status;
use crate::session::Session;
use crate::session::store::fingerprint;

/// A constraint or a preference rule, by its number.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Suspect {
    Key(usize),
    NullScore(usize),
}

fn dependencies(theory: &Theory) -> impl Iterator<Item = (usize, &Dependency)> {
    let all = (0..theory.constraints.len()).filter_map(|rule| Some((rule, theory.stored_dependency(rule)?)));
    all.filter(|(_, own)| {
        let relation = &theory.catalog().relations[own.relation];
        relation.role == Role::Facts && relation.rows > 0
    })
}

fn dependency_on(theory: &Theory, relation: RelationId) -> Option<&Dependency> {
    dependencies(theory).map(|(_, own)| own).find(|own| own.relation == relation)
}

fn score_of(theory: &Theory, rule: usize) -> (RelationId, &Term, String) {
    let (relation, score) =
        theory.preferences[rule].nullable_score.as_ref().expect("only such rules are suspects");
    (*relation, score, Bindings::of_row(theory, *relation).term(score).sql)
}

impl Session {
    fn suspects(&self) -> Result<Vec<Suspect>> {
        let theory = self.theory();
        let keys = dependencies(theory).filter(|(_, own)| own.kind == DependencyKind::Key);
        let mut suspects = keys.map(|(rule, _)| Suspect::Key(rule)).collect_vec();
        for rule in theory.preferences.iter().positions(|rule| rule.nullable_score.is_some()) {
            let (relation, score, sql) = score_of(theory, rule);
            if self.options.repairs == Repairs::Subset || theory.catalog().relations[relation].rows == 0 {
                continue;
            }
            // An expression is evaluated only on rows in conflict, since it may fail on others.
            let nulls = format!("(FROM {} WHERE ({sql}) IS NULL LIMIT 1)", table_of(relation));
            if score.variable().is_none() || self.database.count(&nulls)? > 0 {
                suspects.push(Suspect::NullScore(rule));
            }
        }
        Ok(suspects)
    }

    /// How many of a dependency's keys have at least so many rows that meet a condition.
    fn keys_among(&self, dependency: &Dependency, is_among: &str, least: u8) -> Result<u64> {
        let (bindings, count) = (Bindings::of_row(self.theory(), dependency.relation), dependency.left.len());
        let keys = aliased("k", dependency.left.iter().map(|(term, _)| bindings.term(term).sql));
        let known = (0..count).filter(|_| !dependency.nulls_equal).map(|at| format!("k{at} IS NOT NULL"));
        let table = table_of(dependency.relation);
        let group = format!("one{}", sql::numbered(", k", count).concat());
        let (known, is_among) =
            (sql::all_of(known), format!("{is_among} AND {}", bindings.meets(&dependency.conditions)));
        self.database.number(&template!("repair/keys_among", least, keys, table, is_among, known, group))
    }

    /// The keys, or else the rows, where a NULL met a value, and no earlier rule had decided between them.
    fn null_scores(&self, rule: usize, removals: &Removals) -> Result<u64> {
        let (database, theory) = (&self.database, self.theory());
        let ((id, _, score), level) = (score_of(theory, rule), theory.preferences[rule].level);
        let numbers = theory.catalog().relations[id].numbers();
        let is_open = |&fact: &Fact| {
            removals.of(fact).is_some_and(|own| {
                theory.preferences.get(own.preference as usize).is_none_or(|by| by.level >= level)
            })
        };
        let open = numbers.clone().filter(is_open);
        let pairs = open.flat_map(|fact| removals.rivals(fact).map(move |rival| (fact, rival)));
        let pairs = pairs.filter(|(_, rival)| numbers.contains(rival));
        let flagging = |facts: &mut dyn Iterator<Item = Fact>| {
            let mut flags = vec![false; numbers.end as usize];
            facts.for_each(|fact| flags[fact as usize] = true);
            database.flags(flags)
        };
        let (disputed, mut is_null) =
            (flagging(&mut pairs.clone().flat_map(<[Fact; 2]>::from)), vec![false; numbers.end as usize]);
        let select = format!(
            "SELECT fact FROM {} WHERE CASE WHEN {} = 1 THEN ({score}) IS NULL END",
            table_of(id),
            disputed.at("fact")
        );
        database.integers(&select, |[fact]| is_null[fact as usize] = true)?;
        let mut touched = pairs
            .filter(|&(fact, rival)| is_null[fact as usize] != is_null[rival as usize])
            .map(|(fact, _)| fact);
        match dependency_on(theory, id) {
            Some(dependency) => {
                let is_touched = flagging(&mut touched);
                self.keys_among(dependency, &format!("{} = 1", is_touched.at("fact")), 1)
            }
            None => Ok(touched.dedup().count() as u64),
        }
    }

    fn count_suspects(&self, given: Option<&Removals>) -> Result<Vec<(Suspect, u64)>> {
        let suspects = self.suspects()?;
        let needs_reasons =
            given.is_none() && suspects.iter().any(|own| matches!(own, Suspect::NullScore(_)));
        let found = needs_reasons.then(|| Removals::find(self, Keep::Greedy(None))).transpose()?;
        let removals = given.or(found.as_ref());
        let is_removed = match removals {
            _ if suspects.is_empty() => return Ok(Vec::new()),
            Some(removals) => removals.lookup(&self.database),
            None => Removals::usual_lookup(self)?,
        };
        let count = |suspect| match suspect {
            Suspect::Key(rule) => {
                let key = self.theory().stored_dependency(rule).expect("only such keys are suspects");
                self.keys_among(key, &format!("{} = 0", is_removed.at("fact")), 2)
            }
            Suspect::NullScore(rule) => self.null_scores(rule, removals.expect("they were given or found")),
        };
        suspects.into_iter().map(|suspect| Ok((suspect, count(suspect)?))).collect()
    }

    fn note(&self, (suspect, count): (Suspect, u64)) -> String {
        let theory = self.theory();
        match suspect {
            Suspect::Key(rule) => format!(
                "under `{}`, several rows stay for {}, because they are equal or differ only by a NULL; `unique` keeps one row for each key",
                theory.constraints[rule].name,
                counted(count, "key")
            ),
            Suspect::NullScore(rule) => {
                let (relation, ..) = score_of(theory, rule);
                format!(
                    "under `{}`, a NULL ties with a value for {} of `{}`; add `nulls last` to prefer the value",
                    theory.preferences[rule].name,
                    counted(count, if dependency_on(theory, relation).is_some() { "key" } else { "row" }),
                    theory.schema.name(relation)
                )
            }
        }
    }

    /// A note for each `key` under which a query's aggregates count a key twice.
    pub(crate) fn repeats_counted(&mut self, name: &str) -> Result<Vec<String>> {
        let query = self.theory().query(name)?;
        let relations = self.theory().counted_by(query);
        let keys = dependencies(self.theory())
            .filter(|(_, own)| own.kind == DependencyKind::Key && relations.contains(&own.relation));
        let keys = keys.map(|(rule, own)| (rule, own.clone())).collect_vec();
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        self.settle_best_rows()?;
        let mut notes = Vec::new();
        for (rule, key) in keys {
            let count =
                self.kept_twice.get(&rule).map_or_else(|| self.keys_kept_twice(&key), |&known| Ok(known))?;
            self.kept_twice.insert(rule, count);
            if count > 0 {
                notes.push(format!("`{name}` counts rows twice: {}", self.note((Suspect::Key(rule), count))));
            }
        }
        Ok(notes)
    }

    /// The keys with two rows that are both settled in, or are open and twins. A hash stands for each, since this is only a note.
    fn keys_kept_twice(&self, key: &Dependency) -> Result<u64> {
        let (grader, bindings) = (self.grader(), Bindings::of_row(self.theory(), key.relation));
        let values = key.left.iter().map(|(term, _)| bindings.term(term).sql).collect_vec();
        let known = sql::all_of(
            values.iter().filter(|_| !key.nulls_equal).map(|value| format!("({value}) IS NOT NULL")),
        );
        let values = values.iter().map(|own| format!(", {own}")).join("");
        let (table, takes_part) = (table_of(key.relation), bindings.meets(&key.conditions));
        let select = format!(
            "SELECT fact, hash(0{values}) FROM {table} WHERE CASE WHEN {takes_part} THEN {known} END"
        );
        let mut rows = Vec::new();
        for batch in self.database.stream(&select)? {
            let batch = batch?;
            let (facts, hashes) =
                (batch.column(0).as_primitive::<Int32Type>(), batch.column(1).as_primitive::<UInt64Type>());
            rows.extend(facts.values().iter().zip(hashes.values()).filter_map(|(&fact, &hash)| {
                match grader.survivors.status(fact) {
                    Status::Out => None,
                    _ if grader.engine.status(fact) == Status::In => Some(hash),
                    _ => Some(hash ^ grader.engine.twin(fact) as u64),
                }
            }));
        }
        rows.par_sort_unstable();
        Ok(rows.chunk_by(|one, other| one == other).filter(|same| same.len() > 1).count() as u64)
    }

    /// Notes about a repair, or else about the usual one.
    pub(crate) fn notes(&self, given: Option<&Removals>) -> Result<Vec<String>> {
        let database = &self.database;
        let inputs = fingerprint((&self.built.fingerprints.last, self.options.repairs));
        let counts = match given {
            Some(_) => self.count_suspects(given)?,
            None => self.store.borrow_mut().transaction(database, |store| {
                store.stage(database, "notes", &inputs, || Ok((self.count_suspects(None)?, 0)))
            })?,
        };
        Ok(counts.into_iter().filter(|(_, count)| *count > 0).map(|found| self.note(found)).collect())
    }
}
