//! What tombstones and foreign keys leave out of a repair, once that is chosen.
//!
//! A row *survives* in a repair if the repair keeps it and each of its needs is met. A need is met if one of its
//! parents survives. A tombstone is a need with no parents.
//!
//! | Part | Job |
//! |---|---|
//! | `mod` | the needs of each row |
//! | `grader` | grades over the survivors |
//! | `choices` | those that are open in a choice, for SQL |

mod choices;
mod grader;

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::choices::Choices;
pub use self::grader::Grader;
use super::repairs::{Formula, MOST_NEGATED, Match, Status, status_in};
use crate::base::Result;
use crate::engines::sql::{self, Operand, aliased, compare, template};
use crate::engines::{Database, Lookup};
use crate::load::{Fact, RelationId, Role};
use crate::logic::compile::Bindings;
use crate::logic::{Condition, Constraint, ForeignKey, Term, Theory};
use crate::values::Operator;

/// Spelling out the parents of several atoms multiplies their alternatives. Beyond so many, the grade stays unknown.
const MOST_MATCHES: usize = 1 << 20;

pub struct Need {
    pub constraint: usize,
    /// First those that a repair may keep.
    pub parents: Vec<Fact>,
    /// That of the best parent. It is never `In`: such a need is not noted.
    pub status: Status,
}

impl Need {
    /// What a row that is left out for it is called.
    pub fn reason(&self) -> &'static str {
        if self.parents.is_empty() { "tombstone" } else { "orphan" }
    }
}

pub struct Survivors {
    statuses: Arc<Vec<Status>>,
    needs: Vec<Need>,
    /// A row that was settled out before has none.
    by_fact: FxHashMap<Fact, SmallVec<[u32; 2]>>,
    /// The rows that SQL derives for a while are numbered after the facts. Each is there when its formula holds.
    first_derived: Fact,
    derived: Vec<Formula>,
}

/// The constraints that leave rows out. Those on a parent come before those on its children.
fn in_order(theory: &Theory) -> Vec<usize> {
    let mut depths = vec![0; theory.catalog().relations.len()];
    let keys = theory.constraints.iter().filter_map(|rule| match &rule.item {
        Constraint::ForeignKey(key) => Some(key),
        _ => None,
    });
    // There is no cycle, so this ends.
    while let Some(key) = keys.clone().find(|key| depths[key.child] <= depths[key.parent]) {
        depths[key.child] = depths[key.parent] + 1;
    }
    let pruning = theory.constraints.iter().enumerate().filter_map(|(at, rule)| {
        let is_key = matches!(rule.item, Constraint::ForeignKey(_));
        Some((depths[rule.prunes()?], is_key, at))
    });
    pruning.sorted().map(|(.., at)| at).collect()
}

impl Survivors {
    /// `statuses` are by fact: those of the repairs, or with none open, one repair.
    pub fn among(database: &Database, theory: &Theory, statuses: Arc<Vec<Status>>) -> Result<Self> {
        let first_derived = theory.catalog().facts() as Fact + 1;
        let mut survivors = Self {
            statuses,
            needs: Vec::new(),
            by_fact: FxHashMap::default(),
            first_derived,
            derived: Vec::new(),
        };
        let has_facts = |id: RelationId| {
            let relation = &theory.catalog().relations[id];
            relation.role == Role::Facts && relation.rows > 0
        };
        let chosen = survivors.statuses.clone();
        for rule in in_order(theory) {
            let needy = match &theory.constraints[rule].item {
                Constraint::Tombstone(relation, conditions) if has_facts(*relation) => {
                    survivors.tombstones(database, theory, rule, *relation, conditions)?
                }
                Constraint::ForeignKey(key) if has_facts(key.child) && has_facts(key.parent) => {
                    survivors.children(database, theory, rule, key, &chosen)?
                }
                _ => continue,
            };
            let statuses = Arc::make_mut(&mut survivors.statuses);
            statuses.resize(theory.catalog().facts() as usize + 1, Status::In);
            for (fact, need) in needy {
                survivors.by_fact.entry(fact).or_default().push(need);
                statuses[fact as usize] = survivors.needs[need as usize].status;
            }
        }
        Ok(survivors)
    }

    fn tombstones(
        &mut self,
        database: &Database,
        theory: &Theory,
        constraint: usize,
        relation: RelationId,
        conditions: &[Condition],
    ) -> Result<Vec<(Fact, u32)>> {
        let (statuses, need, mut needy) = (self.statuses(database), self.needs.len() as u32, Vec::new());
        self.needs.push(Need { constraint, parents: Vec::new(), status: Status::Out });
        let is_tombstone = Bindings::of_row(theory, relation).meets(conditions);
        let table = theory.catalog().table(relation);
        let status = statuses.at("fact");
        let select = format!("SELECT fact FROM {table} WHERE {is_tombstone} AND {status} != 2");
        database.integers(&select, |[fact]| needy.push((fact, need)))?;
        Ok(needy)
    }

    fn children(
        &mut self,
        database: &Database,
        theory: &Theory,
        constraint: usize,
        key: &ForeignKey,
        chosen: &[Status],
    ) -> Result<Vec<(Fact, u32)>> {
        let values = |relation, terms: &[Term]| {
            terms.iter().map(|term| Bindings::of_row(theory, relation).term(term)).collect_vec()
        };
        let (references, keys) = (values(key.child, &key.references), values(key.parent, &key.key));
        let columns = |values: &[Operand]| aliased("k", values.iter().map(|value| value.sql.clone()));
        let refers = references.iter().zip(&keys).enumerate().map(|(at, (reference, key))| {
            let column =
                |table: &str, value: &Operand| Operand::new(format!("{table}.k{at}"), value.kind.clone());
            compare(&column("child", reference), Operator::Equal, &column("parent", key))
        });
        let statuses = self.statuses(database);
        let status = statuses.at("fact");
        let known = sql::all_of(keys.iter().map(|key| format!("({}) IS NOT NULL", key.sql)));
        let parents = template!(
            "survival/parents",
            keys = columns(&keys),
            table = theory.catalog().table(key.parent),
            known,
            status
        );
        let (parents, mut need_of) = (database.temporary("parents", &parents)?, FxHashMap::default());
        database.integer_lists(&format!("SELECT parents, first FROM {parents}"), |parents, first| {
            let standing =
                |&parent: &Fact| (self.status(parent) as u8, status_in(chosen, parent.into()) as u8, parent);
            let parents = parents.iter().copied().sorted_by_key(standing).collect_vec();
            need_of.insert(first, self.needs.len() as u32);
            self.needs.push(Need { constraint, status: self.status(parents[0]), parents });
        })?;
        let references = columns(&references);
        let table = theory.catalog().table(key.child);
        let refers = sql::all_of(refers);
        let takes_part = Bindings::of_row(theory, key.child).meets(&key.conditions);
        let select = template!("survival/children", references, table, status, takes_part, parents, refers);
        let mut needy = Vec::new();
        database.integers(&select, |[fact, first]| needy.push((fact, need_of[&first])))?;
        database.drop_tables([parents]).map(|()| needy)
    }

    pub fn next_derived(&self) -> usize {
        self.first_derived as usize + self.derived.len()
    }

    /// Adds derived rows, whose formulas are spelt out. `None` if there are not enough numbers.
    pub fn derive(&mut self, formulas: Vec<Formula>) -> Option<()> {
        (self.next_derived() + formulas.len() < MOST_NEGATED as usize).then(|| self.derived.extend(formulas))
    }

    pub fn forget_derived(&mut self) {
        self.derived = Vec::new();
    }

    /// What is settled about whether a fact survives.
    pub fn status(&self, fact: Fact) -> Status {
        if fact >= self.first_derived { Status::Open } else { status_in(&self.statuses, fact.into()) }
    }

    /// The same, for SQL: 0 in, 1 open, 2 out.
    pub fn statuses(&self, database: &Database) -> Lookup {
        let (statuses, first_derived) = (self.statuses.clone(), self.first_derived.into());
        database.lookup(move |fact| {
            (if fact >= first_derived { Status::Open } else { status_in(&statuses, fact) }) as i32
        })
    }

    /// The same, where each open fact has the status that `decide` gives it.
    pub fn with_open(
        &self,
        database: &Database,
        decide: impl Fn(Fact) -> Status + Send + Sync + 'static,
    ) -> Lookup {
        let statuses = self.statuses.clone();
        database.lookup(move |fact| match status_in(&statuses, fact) {
            Status::Open => decide(fact as Fact) as i32,
            settled => settled as i32,
        })
    }

    pub fn has_needs(&self, fact: Fact) -> bool {
        fact >= self.first_derived || self.by_fact.contains_key(&fact)
    }

    /// Whether some fact survives only in some of the repairs that keep it.
    pub fn has_open_needs(&self) -> bool {
        !self.derived.is_empty() || self.needs.iter().any(|need| need.status == Status::Open)
    }

    fn need_numbers(&self, fact: Fact) -> &[u32] {
        self.by_fact.get(&fact).map_or(&[], |needs| needs)
    }

    /// If a fact never survives, its last need says why.
    pub fn needs_of(&self, fact: Fact) -> impl DoubleEndedIterator<Item = &Need> {
        self.need_numbers(fact).iter().map(|&need| &self.needs[need as usize])
    }

    /// Each fact that has needs, with the last of them, in no particular order.
    pub fn needy(&self) -> impl Iterator<Item = (Fact, &Need)> {
        self.by_fact.keys().filter_map(|&fact| Some((fact, self.needs_of(fact).next_back()?)))
    }

    /// A formula that holds in a repair exactly if this one holds among its survivors. `None` if it is too large.
    pub fn spelt_out(&self, formula: &Formula) -> Option<Formula> {
        let matches =
            formula.0.iter().map(|clauses| self.all_of(Match::new(), clauses.iter().map(Vec::as_slice)));
        Some(Formula(matches.collect::<Option<Vec<_>>>()?.concat()))
    }

    /// The ways in which `start` holds and a fact of each clause survives.
    fn all_of<'a>(&self, start: Match, clauses: impl Iterator<Item = &'a [Fact]>) -> Option<Vec<Match>> {
        let mut matches = vec![start];
        for clause in clauses {
            let ways = self.any_of(clause)?;
            if matches.len().min(ways.len()) > 1 && matches.len() * ways.len() > MOST_MATCHES {
                return None;
            }
            let both = matches.iter().cartesian_product(&ways);
            matches = both.map(|(one, other)| [&one[..], other].concat()).collect();
        }
        Some(matches)
    }

    /// Facts with the same needs stay in one clause.
    fn any_of(&self, clause: &[Fact]) -> Option<Vec<Match>> {
        let (derived, stated): (Vec<Fact>, Vec<Fact>) =
            clause.iter().partition(|&&fact| fact >= self.first_derived);
        let sorted = stated.into_iter().sorted_by_key(|&fact| self.need_numbers(fact)).collect_vec();
        let alike = sorted.chunk_by(|&one, &other| self.need_numbers(one) == self.need_numbers(other));
        let ways = alike.map(|facts| {
            self.all_of(vec![facts.to_vec()], self.needs_of(facts[0]).map(|need| &need.parents[..]))
        });
        let defined =
            derived.iter().map(|fact| Some(self.derived[(fact - self.first_derived) as usize].0.clone()));
        Some(ways.chain(defined).collect::<Option<Vec<_>>>()?.concat())
    }
}
