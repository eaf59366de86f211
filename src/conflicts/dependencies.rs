//! Constraints that say: rows that agree here agree there. They are grouped, never joined with themselves.

use itertools::Itertools;

use super::Finder;
use crate::catalog::table_of;
use crate::compile::{aliased, scans_of, slot_types};
use crate::error::Result;
use crate::prose::counted;
use crate::rewriting::Branch;
use crate::sql::{self, template};
use crate::theory::Theory;
use crate::theory::logic::{Condition, Dependency};
use crate::value::{Operator, Type};

pub struct Grouping {
    /// Gives `fact`, the key `k0`, `k1`, ... and the values `w0`, `w1`, ...
    source: String,
    keys: usize,
    values: usize,
}

impl Grouping {
    fn new(from: &str, keys: Vec<String>, values: Vec<String>) -> Self {
        let some_value =
            format!("({})", values.iter().map(|value| format!("{value} IS NOT NULL")).join(" OR "));
        let filter = sql::all_of(keys.iter().map(|key| format!("{key} IS NOT NULL")).chain([some_value]));
        let (key_count, value_count) = (keys.len(), values.len());
        let keys = if keys.is_empty() { vec!["0".into()] } else { keys };
        let source =
            format!("SELECT fact{}{} FROM {from} WHERE {filter}", aliased("k", keys), aliased("w", values));
        Self { source, keys: key_count, values: value_count }
    }

    /// For a relation that no rule derives. `None` if nothing can violate it.
    pub fn of_dependency(theory: &Theory, dependency: &Dependency) -> Option<Self> {
        let relation = &theory.catalog().relations[dependency.relation];
        let read = |&at: &usize| {
            (relation.columns[at].kind != Type::Unknown).then(|| relation.columns[at].read(&format!("c{at}")))
        };
        let keys = dependency.left.iter().map(read).collect::<Option<_>>()?;
        let values = dependency.right.iter().filter_map(read).collect_vec();
        (relation.rows > 0 && !values.is_empty())
            .then(|| Self::new(&table_of(dependency.relation), keys, values))
    }

    /// For two atoms that are alike but for one variable each, which must differ.
    pub fn of_branch(theory: &Theory, branch: &Branch) -> Option<Self> {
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
        let types = slot_types(theory, one);
        let scans = scans_of(theory, one, &types);
        let keys = (0..one.visible.len()).filter(|&at| at != value).map(|at| format!("v{at}")).collect();
        let from = format!("({})", sql::union_all(scans.iter().map(|(_, scan)| scan.select(""))));
        (!scans.is_empty()).then(|| Self::new(&from, keys, vec![format!("v{value}")]))
    }
}

impl Finder<'_> {
    pub(super) fn dependency(&mut self, rule: usize, grouping: &Grouping) -> Result<()> {
        let database = self.database;
        let (variants, groups) = (database.fresh_name("variants"), database.fresh_name("groups"));
        let (keys, values) =
            (sql::numbered("k", grouping.keys.max(1)).join(", "), sql::numbered("w", grouping.values));
        database.execute(&template!(
            "conflicts/dependency_groups",
            variants = variants,
            groups = groups,
            source = grouping.source,
            keys = keys,
            values = values.join(", "),
            disagree = values.iter().map(|value| format!("min({value}) != max({value})")).join(" OR "),
        ))?;
        let pairs = database.number(&format!("SELECT sum(pairs)::BIGINT FROM {groups}"))?;
        if !self.has_room_for(pairs) {
            let worst = format!(
                "SELECT pairs::BIGINT, {keys} FROM {groups} JOIN {variants} USING (grp) ORDER BY pairs DESC, {keys} LIMIT 1"
            );
            let worst = database.row(&worst)?;
            return Err(self.refuse(rule, &worst[1..=grouping.keys], &counted(&worst[0], "pair")));
        }
        if pairs > 0 {
            // Variants may differ by a NULL alone, which is no violation.
            let differ = values.iter().map(|value| format!("one.{value} != other.{value}")).join(" OR ");
            database.execute(&template!(
                "conflicts/dependency_pairs",
                variants = variants,
                groups = groups,
                rule = rule,
                differ = differ
            ))?;
        }
        database.drop_tables([variants, groups])
    }
}
