//! Grades over what survives in the repairs.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Choices, Survivors};
use crate::base::{Error, Result, Semantics};
use crate::engines::Database;
use crate::engines::sql::{self, aliased, template};
use crate::load::{Fact, Field, Merge, table_of};
use crate::logic::Theory;
use crate::reason::repairs::{Bounds, Engine, Formula, Grade, Status};

pub struct Grader {
    pub engine: Engine,
    pub survivors: Survivors,
    choices: OnceLock<Option<Arc<Choices>>>,
}

impl Grader {
    pub fn new(database: &Database, theory: &Theory, engine: Engine) -> Result<Self> {
        let survivors = Survivors::among(database, theory, engine.statuses())?;
        let grader = Self { engine, survivors, choices: OnceLock::new() };
        for (merge, field) in theory.catalog().fields().filter(|(_, field)| !field.columns.is_empty()) {
            // Under its own dependency alone, a field keeps a value for each key that has one.
            let may_lose = merge.tombstones > 0 || !theory.is_left_to_its_merge(field.relation)?;
            grader.note_lost_keys(database, theory, merge, field, may_lose)?;
        }
        Ok(grader)
    }

    /// A field that no repair gives a value is NULL.
    fn note_lost_keys(
        &self,
        database: &Database,
        theory: &Theory,
        merge: &Merge,
        field: &Field,
        may_lose: bool,
    ) -> Result<()> {
        let [source, facts] = [merge.source, field.relation].map(|id| &theory.catalog().relations[id]);
        let keys = aliased("k", source.values(&merge.key));
        let (statuses, mut firsts, mut formulas) =
            (self.survivors.statuses(database), Vec::new(), Vec::new());
        if may_lose {
            let group = sql::numbered("k", merge.key.len()).join(", ");
            let status = statuses.at("fact");
            let select =
                template!("survival/doubtful_keys", status, keys, field = table_of(field.relation), group);
            database.integer_lists(&select, |facts, first| {
                firsts.push(first);
                formulas.push(Formula(vec![vec![facts.to_vec()]]));
            })?;
        }
        let mut lost = Vec::new();
        for (first, bounds) in firsts.into_iter().zip(self.grade(formulas, Semantics::Brave)?) {
            let unknown =
                || Error::new(format!("the timeout leaves it unknown where `{}` has a value", facts.name));
            if !bounds.reaches(Grade::Brave).ok_or_else(unknown)? {
                lost.push([first]);
            }
        }
        let lost = database.integer_table("lost", ["fact"], lost)?;
        let field = table_of(field.relation);
        let offset = facts.first - source.first;
        database.execute(&template!("survival/lost_keys", field, keys, offset, lost))?;
        database.drop_tables([lost])
    }

    /// Whether any fact is open.
    pub fn has_open(&self) -> bool {
        !self.engine.open_part().components.is_empty()
    }

    /// `None` also where a fact may need another to survive, and once the time for solving is over.
    pub fn choices(&self) -> Option<&Arc<Choices>> {
        if self.survivors.has_open_needs() || self.engine.deadline().passed() {
            return None;
        }
        self.choices.get_or_init(|| Choices::among(&self.engine, &self.survivors).map(Arc::new)).as_ref()
    }

    /// Right for brave and AR. A fact may survive in every repair through different parents, so IAR may be too low.
    fn grade_spelt_out(&self, formulas: &[Formula], semantics: Semantics) -> Result<Vec<Bounds>> {
        let spelt: Vec<_> = formulas.par_iter().map(|formula| self.survivors.spelt_out(formula)).collect();
        let too_large = spelt.iter().positions(Option::is_none).collect_vec();
        let mut bounds =
            self.engine.grade(spelt.into_par_iter().map(Option::unwrap_or_default), semantics)?;
        too_large.into_iter().for_each(|at| bounds[at] = Bounds::UNKNOWN);
        Ok(bounds)
    }

    /// Grades each formula as far as `semantics` needs.
    pub fn grade(
        &self,
        formulas: impl IntoParallelIterator<Item = Formula>,
        semantics: Semantics,
    ) -> Result<Vec<Bounds>> {
        let is_needy = |formula: &Formula| formula.facts().any(|fact| self.survivors.has_needs(fact));
        if !self.survivors.has_open_needs() {
            let spelt = |formula| match is_needy(&formula) {
                true => formula.among(|fact| self.survivors.status(fact) != Status::Out),
                false => formula,
            };
            return self.engine.grade(formulas.into_par_iter().map(spelt), semantics);
        }
        let formulas: Vec<_> = formulas.into_par_iter().collect();
        let mut bounds = self.grade_spelt_out(&formulas, semantics)?;
        if matches!(semantics, Semantics::Brave | Semantics::Ar) {
            return Ok(bounds);
        }
        let may_rise = |&at: &usize| {
            bounds[at].at_least < Grade::Iar && bounds[at].at_most >= Grade::Ar && is_needy(&formulas[at])
        };
        let candidates = (0..formulas.len()).filter(may_rise).collect_vec();
        let facts = candidates.iter().flat_map(|&at| formulas[at].facts()).unique().collect_vec();
        let of_fact: FxHashMap<_, _> = facts.iter().zip(self.grade_facts(&facts, Semantics::Iar)?).collect();
        for at in candidates {
            if formulas[at].holds(|fact| of_fact[&fact].at_least == Grade::Iar) {
                bounds[at] = Bounds::exactly(Grade::Iar);
            } else {
                let may_hold = formulas[at].holds(|fact| of_fact[&fact].at_most == Grade::Iar);
                bounds[at].at_most = if may_hold { Grade::Iar } else { Grade::Ar };
            }
        }
        Ok(bounds)
    }

    /// Grades single facts.
    pub fn grade_facts(&self, facts: &[Fact], semantics: Semantics) -> Result<Vec<Bounds>> {
        let (needy, plain): (Vec<Fact>, Vec<Fact>) =
            facts.iter().partition(|&&fact| self.survivors.has_needs(fact));
        let asked = if semantics == Semantics::Iar { Semantics::Ar } else { semantics };
        let mut needy =
            self.grade_spelt_out(&needy.into_iter().map(Formula::of_fact).collect_vec(), asked)?.into_iter();
        let mut plain = self.engine.grade_facts(&plain, semantics)?.into_iter();
        let next = |&fact: &Fact| if self.survivors.has_needs(fact) { needy.next() } else { plain.next() };
        Ok(facts.iter().filter_map(next).map(Bounds::of_one_fact).collect())
    }

    /// The grade of every fact up to `last`, by fact.
    pub fn grade_all(&self, last: Fact, semantics: Semantics) -> Result<Vec<Bounds>> {
        let settled = |fact| {
            Bounds::exactly(if self.survivors.status(fact) == Status::In { Grade::Iar } else { Grade::None })
        };
        let mut bounds = (0..=last).map(settled).collect_vec();
        let open = (0..=last).filter(|&fact| self.survivors.status(fact) == Status::Open).collect_vec();
        for (&fact, found) in open.iter().zip(self.grade_facts(&open, semantics)?) {
            bounds[fact as usize] = found;
        }
        Ok(bounds)
    }
}
