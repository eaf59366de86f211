//! Constraints that say: rows that agree here agree there. A large group is never joined with itself.

use itertools::Itertools;

use super::Finder;
use crate::base::error::Result;
use crate::base::prose::counted;
use crate::engines::sql::{self, template};
use crate::load::catalog::table_of;
use crate::plan::compile::{aliased, scans_of, slot_types};
use crate::plan::logic::{Condition, Dependency};
use crate::plan::rewriting::Branch;
use crate::plan::theory::Theory;
use crate::values::{Operator, Type};

/// Dependencies with one key are checked in one pass, so many at a time: each subset of them is a `reason`.
const AT_ONCE: usize = 8;
/// While a row has at most so many others with its key on average, comparing them all is the cheapest.
const SMALL_GROUP: u64 = 16;

pub struct Grouping {
    /// Gives `fact`, the key `k0`, `k1`, ... and the values `w0`, `w1`, ...
    source: String,
    keys: usize,
    values: usize,
    /// Each constraint, and the values that it wants to agree.
    rules: Vec<(usize, Vec<usize>)>,
}

impl Grouping {
    fn new(from: &str, keys: Vec<String>, values: Vec<String>, rules: Vec<(usize, Vec<usize>)>) -> Self {
        let some_value =
            format!("({})", values.iter().map(|value| format!("{value} IS NOT NULL")).join(" OR "));
        let filter = sql::all_of(keys.iter().map(|key| format!("{key} IS NOT NULL")).chain([some_value]));
        let (key_count, value_count) = (keys.len(), values.len());
        let keys = if keys.is_empty() { vec!["0".into()] } else { keys };
        let source =
            format!("SELECT fact{}{} FROM {from} WHERE {filter}", aliased("k", keys), aliased("w", values));
        Self { source, keys: key_count, values: value_count, rules }
    }

    /// For dependencies with one key on a relation that no rule derives. `None` if nothing can violate them.
    fn of_stored(theory: &Theory, dependencies: &[(usize, &Dependency)]) -> Option<Self> {
        let Dependency { relation: id, left, .. } = dependencies[0].1;
        let relation = &theory.catalog().relations[*id];
        let read = |&at: &usize| {
            (relation.columns[at].kind != Type::Unknown).then(|| relation.columns[at].read(&format!("c{at}")))
        };
        let keys = left.iter().map(read).collect::<Option<_>>()?;
        let values =
            dependencies.iter().flat_map(|(_, fd)| &fd.right).filter_map(read).unique().collect_vec();
        let own = |fd: &Dependency| {
            values.iter().positions(|value| fd.right.iter().filter_map(read).contains(value)).collect_vec()
        };
        let rules = dependencies
            .iter()
            .map(|&(rule, fd)| (rule, own(fd)))
            .filter(|(_, own)| !own.is_empty())
            .collect_vec();
        (relation.rows > 0 && !rules.is_empty()).then(|| Self::new(&table_of(*id), keys, values, rules))
    }

    /// For two atoms that are alike but for one variable each, which must differ.
    pub fn of_branch(theory: &Theory, rule: usize, branch: &Branch) -> Option<Self> {
        let [one, other] = &branch.slots[..] else { return None };
        let Condition::Compare(left, Operator::NotEqual, right) =
            branch.joint_conditions().exactly_one().ok()?
        else {
            return None;
        };
        let differing =
            one.visible.iter().zip(&other.visible).enumerate().filter(|(_, (own, twin))| own != twin);
        let (value, (&own, &twin)) = differing.exactly_one().ok()?;
        let compared = [left.variable()?, right.variable()?];
        if one.union.id != other.union.id || (compared != [own, twin] && compared != [twin, own]) {
            return None;
        }
        let scans = scans_of(theory, one, &slot_types(theory, one));
        let keys = (0..one.visible.len()).filter(|&at| at != value).map(|at| format!("v{at}")).collect();
        let from = format!("({})", sql::union_all(scans.iter().map(|(_, scan)| scan.select(""))));
        (!scans.is_empty()).then(|| Self::new(&from, keys, vec![format!("v{value}")], vec![(rule, vec![0])]))
    }

    fn key_list(&self) -> String {
        sql::numbered("k", self.keys.max(1)).join(", ")
    }
}

impl Finder<'_> {
    pub(super) fn stored_dependencies(&mut self) -> Result<()> {
        let theory = self.theory;
        let stored =
            (0..theory.constraints.len()).filter_map(|rule| Some((rule, theory.stored_dependency(rule)?)));
        let by_key = stored
            .into_group_map_by(|(_, fd)| (fd.relation, &fd.left))
            .into_values()
            .sorted_by_key(|sharing| sharing[0].0)
            .collect_vec();
        let mut violated = Vec::new();
        for sharing in by_key.iter().flat_map(|sharing| sharing.chunks(AT_ONCE)) {
            let found =
                Grouping::of_stored(theory, sharing).map_or(Ok(0), |grouping| self.dependency(&grouping))?;
            violated.extend((found > 0).then_some(sharing[0].1.relation));
        }
        // One pass over one table lists each pair once, and no fact alone.
        self.minimal_up_to = violated.iter().all_unique().then_some(self.found);
        Ok(())
    }

    /// Lists the pairs `one` and `other` of a FROM clause that break a constraint, and returns how many do.
    fn insert_pairs(&mut self, grouping: &Grouping, from: &str) -> Result<u64> {
        let differ = |values: &[usize]| {
            format!(
                "coalesce({}, false)",
                values.iter().map(|at| format!("one.w{at} != other.w{at}")).join(" OR ")
            )
        };
        let broken = grouping
            .rules
            .iter()
            .enumerate()
            .map(|(bit, (_, values))| format!("{} * {}::INTEGER", 1 << bit, differ(values)))
            .join(" + ");
        let first = grouping
            .rules
            .iter()
            .enumerate()
            .map(|(bit, (rule, _))| format!("WHEN broken & {} != 0 THEN {rule}", 1 << bit))
            .join(" ");
        let subsets = (1..1 << grouping.rules.len()).cartesian_product(grouping.rules.iter().enumerate());
        let reasons = subsets
            .filter(|(subset, (bit, _))| subset >> bit & 1 == 1)
            .map(|(subset, (_, (rule, _)))| [self.reasons + subset, *rule as i32]);
        self.database.append_integers("_tiebreak.reasons", reasons)?;
        let insert = template!("conflicts/dependency_pairs", first, reasons = self.reasons, broken, from);
        self.reasons += 1 << grouping.rules.len();
        self.database.number(&insert)
    }

    /// Returns the number of violations.
    pub(super) fn dependency(&mut self, grouping: &Grouping) -> Result<u64> {
        let (database, keys) = (self.database, grouping.key_list());
        let repeated = database.fresh_name("repeated");
        let rows =
            database.number(&template!("conflicts/repeated", repeated, source = grouping.source, keys))?;
        let most = if rows == 0 {
            0
        } else {
            database.number(&format!("SELECT (sum(size - 1) // 2)::BIGINT FROM {repeated}"))?
        };
        let found = if most > (rows * SMALL_GROUP / 2).min(self.room()) {
            self.by_variants(grouping, &repeated)?
        } else if rows > 0 {
            let same_key = sql::all_of(keys.split(", ").map(|key| format!("one.{key} = other.{key}")));
            self.insert_pairs(
                grouping,
                &format!(
                    "{repeated} AS one JOIN {repeated} AS other ON {same_key} AND one.fact <= other.fact"
                ),
            )?
        } else {
            0
        };
        self.found += found;
        database.drop_tables([repeated]).map(|()| found)
    }

    fn by_variants(&mut self, grouping: &Grouping, repeated: &str) -> Result<u64> {
        let (database, keys, values) =
            (self.database, grouping.key_list(), sql::numbered("w", grouping.values));
        let (variants, groups) = (database.fresh_name("variants"), database.fresh_name("groups"));
        let disagree = values.iter().map(|value| format!("min({value}) != max({value})")).join(" OR ");
        database.execute(&template!(
            "conflicts/variants",
            variants,
            groups,
            repeated,
            keys,
            values = values.join(", "),
            disagree
        ))?;
        if database.number(&format!("SELECT sum(pairs)::BIGINT FROM {groups}"))? > self.room() {
            let spread = values.iter().map(|value| format!("count(DISTINCT {value})")).join(", ");
            let worst = format!(
                "SELECT pairs::BIGINT, {spread}, {keys} FROM (FROM {groups} ORDER BY pairs DESC LIMIT 1) JOIN {variants} USING (grp) GROUP BY ALL"
            );
            let worst = database.row(&worst)?;
            let spread = |(_, values): &&(usize, Vec<usize>)| {
                std::cmp::Reverse(values.iter().map(|at| worst[1 + at].parse::<u64>().unwrap_or(0)).max())
            };
            let (rule, _) = grouping.rules.iter().min_by_key(spread).unwrap_or(&grouping.rules[0]);
            return Err(self.refuse(
                *rule,
                &worst[1 + grouping.values..][..grouping.keys],
                &counted(&worst[0], "pair"),
            ));
        }
        let found = self.insert_pairs(grouping, &template!("conflicts/variant_pairs", variants, groups))?;
        database.drop_tables([variants, groups]).map(|()| found)
    }
}
