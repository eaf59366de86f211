//! `repair --correct` and `--fill`: change cells instead of leaving rows out.
//!
//! The search knows the dependencies of a relation, and nothing else. So SQL then tries the other constraints on the changed rows.
//! A row that breaks one may not have those changes, and the search starts again. That ends, since each round forbids something.
//!
//! | Part | Job |
//! |---|---|
//! | `rows`, `kept` | a relation as integers, and the groups of its kept rows |
//! | `order`, `search` | whose turn it is, and the changes to that row |
//! | `tables` | the changed rows in SQL, and the table `changes` |

mod kept;
mod order;
mod rows;
mod search;
mod tables;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use self::kept::Kept;
use self::rows::{Change, Draft, Row, Rows};
use self::search::Outcome;
use self::tables::Patch;
use super::removals::{Reason, Removals};
use crate::base::{Result, Semantics};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::{Fact, RelationId, Role};
use crate::logic::compile::BranchSql;
use crate::logic::{Theory, relations_in};
use crate::reason::repairs::Grade;
use crate::session::Session;

const MOST_AHEAD: usize = 1 << 14;

/// Which cells may change.
#[derive(Clone, Copy, Default, Hash)]
pub struct Mending {
    pub correct: bool,
    pub fill: bool,
}

impl Mending {
    pub const ALL: Self = Self { correct: true, fill: true };
}

/// The cells that differ from the input in a repair.
#[derive(Default)]
pub struct Corrections {
    pub mending: Mending,
    patches: Vec<(RelationId, Patch)>,
    /// Has the columns of `changes`, and `fact` and `position` to sort by.
    pub table: String,
    pub has_dependency: bool,
    pub rows_put_back: u64,
    /// The rows that stay out because they could be mended in several ways.
    pub ambiguous: u64,
    pub corrected: u64,
    /// Among the corrected cells.
    pub ties: u64,
    pub filled: u64,
}

impl Corrections {
    /// What has the rows of a relation in place of its table.
    pub fn stand_in(&self, relation: RelationId) -> Option<&str> {
        self.patches.iter().find(|(own, _)| *own == relation).map(|(_, patch)| patch.stand_in.as_str())
    }

    fn drop_patches(&mut self, database: &Database) -> Result<()> {
        database.drop_tables(self.patches.drain(..).flat_map(|(_, patch)| patch.tables()))
    }

    pub fn release(mut self, database: &Database) -> Result<()> {
        self.drop_patches(database)?;
        database.drop_tables([self.table])
    }
}

/// What the rounds so far have shown. The vectors are by fact.
struct Rounds {
    mending: Mending,
    /// The facts that the conflicts leave in the repair.
    wins: Vec<bool>,
    /// Those of them that are known to be left out afterwards.
    is_gone: Vec<bool>,
    /// The facts that may yet be put back, in their order.
    losers: Vec<Fact>,
    unfillable: FxHashSet<Fact>,
}

/// What the search made of one relation.
struct Mended<'a> {
    kept: Kept<'a>,
    /// In their order.
    drafts: Vec<Draft>,
    ambiguous: u64,
}

impl Mended<'_> {
    fn facts(&self) -> impl Iterator<Item = (Fact, &Draft)> {
        self.drafts.iter().map(|draft| (self.kept.rows.fact(draft.row), draft))
    }
}

impl Rounds {
    fn mend<'a>(&self, rows: &'a Rows, is_gone: &'a [bool]) -> Mended<'a> {
        let own = self.losers.iter().map(|fact| (fact - rows.first) as Row);
        let losers = own.filter(|&row| row < rows.count).collect_vec();
        let winners = || (0..rows.count).filter(|&row| self.wins[rows.fact(row) as usize]);
        let (mut kept, mut order, mut ambiguous) = (Kept::new(rows, is_gone, &losers), Vec::new(), 0);
        winners().for_each(|row| kept.add(Draft::of(row)));
        // Most rows add nothing to what is kept, so the next ones are searched together. What follows one that did is searched again.
        let (mut rest, mut ahead) = (&losers[..], 1);
        while !rest.is_empty() {
            let next = rest[..ahead.min(rest.len())].par_iter().with_min_len(64);
            let (outcomes, version): (Vec<_>, _) =
                (next.map(|&row| search::mend(&kept, row)).collect(), kept.version);
            ahead = (2 * ahead).min(MOST_AHEAD);
            for outcome in outcomes {
                rest = &rest[1..];
                ambiguous += u64::from(matches!(outcome, Outcome::Ambiguous));
                if let Outcome::Mended(draft) = outcome {
                    order.push(draft.row);
                    kept.add(draft);
                }
                if kept.version != version {
                    ahead = ahead.div_ceil(8);
                    break;
                }
            }
        }
        if self.mending.fill {
            let may_fill = |&row: &Row| {
                search::gaps(&kept, &Draft::of(row)).next().is_some()
                    && !kept.is_gone(row)
                    && !self.unfillable.contains(&rows.fact(row))
            };
            let gappy = winners().chain(order.iter().copied()).filter(may_fill).collect();
            order.extend(fill_all(&mut kept, gappy));
        }
        let drafts = order.into_iter().unique().map(|row| kept.draft(row)).collect();
        Mended { kept, drafts, ambiguous }
    }

    /// Takes from some rows their last kind of change.
    fn forbid(&mut self, mended: &[Mended], blamed: &FxHashSet<Fact>) {
        let (filled, corrected): (Vec<_>, Vec<_>) = (mended.iter().flat_map(Mended::facts))
            .filter(|(fact, _)| blamed.contains(fact))
            .partition(|(_, draft)| draft.changes.iter().any(|change| change.is_fill));
        self.unfillable.extend(filled.into_iter().map(|(fact, _)| fact));
        let corrected: FxHashSet<Fact> = corrected.into_iter().map(|(fact, _)| fact).collect();
        self.losers.retain(|fact| !corrected.contains(fact));
    }
}

/// A filled cell may put its row into a group, and so give another row a value. Returns the rows that were filled.
fn fill_all(kept: &mut Kept, mut gappy: Vec<Row>) -> Vec<Row> {
    let mut filled = Vec::new();
    loop {
        let before = filled.len();
        gappy.retain(|&row| {
            while let Some(draft) = search::fill(kept, &kept.draft(row)) {
                kept.add(draft);
                filled.push(row);
            }
            search::gaps(kept, &kept.draft(row)).next().is_some()
        });
        if filled.len() == before {
            return filled;
        }
    }
}

/// Of each violation that the search cannot see, the row that was changed last. The theory must have the stand-ins.
fn violators(database: &Database, theory: &Theory, wins: &[bool], changed: &[Fact]) -> Result<Vec<Fact>> {
    let is_changed = |relation: RelationId| theory.catalog().relations[relation].stand_in.is_some();
    let mut branches = Vec::new();
    for rule in (0..theory.constraints.len()).filter(|&rule| theory.stored_dependency(rule).is_none()) {
        branches.extend(theory.rewritten_constraint(rule)?);
    }
    branches.retain(|branch| relations_in(std::slice::from_ref(branch)).any(is_changed));
    if branches.is_empty() {
        return Ok(Vec::new());
    }
    // From 1 for the changed rows, 0 for the other kept rows and for metadata, and -1 for the rest.
    let mut turns = wins.iter().map(|&wins| i32::from(wins) - 1).collect_vec();
    changed.iter().zip(1..).for_each(|(&fact, turn)| turns[fact as usize] = turn);
    let turns = database.lookup(move |fact| turns.get(fact as usize).copied().unwrap_or(0));
    let mut blamed = Vec::new();
    for compiled in branches.iter().filter_map(|branch| BranchSql::new(theory, branch, &[])) {
        let atoms = 0..compiled.scans.len();
        let last = atoms.clone().map(|at| turns.at(&format!("a{at}.fact"))).join(", ");
        let may_be_changed = |&at: &usize| compiled.scans[at].iter().any(|(_, own)| is_changed(own.relation));
        for changed_atom in atoms.clone().filter(may_be_changed) {
            let from = compiled.joining(atoms.clone().map(|at| {
                let least = i32::from(at == changed_atom);
                format!("FROM ({}) WHERE {} >= {least}", compiled.union(at), turns.at("fact"))
            }));
            let select = template!("repair/last_changed", last, from);
            database.integers(&select, |[turn]| blamed.push(changed[turn as usize - 1]))?;
        }
    }
    Ok(blamed)
}

impl Session {
    /// Runs `work` while the theory reads the changed rows.
    fn with_stand_ins<T>(&mut self, corrections: &Corrections, work: impl FnOnce(&Self) -> T) -> T {
        for (relation, patch) in &corrections.patches {
            self.built.theory.schema.catalog.relations[*relation].stand_in = Some(patch.stand_in.clone());
        }
        let result = work(self);
        for (relation, _) in &corrections.patches {
            self.built.theory.schema.catalog.relations[*relation].stand_in = None;
        }
        result
    }

    fn rows_to_mend(&self) -> Result<Vec<Rows>> {
        let catalog = self.catalog();
        let relations = catalog.with_role(Role::Facts).filter(|(id, _)| !catalog.is_part_of_merge(*id));
        let mut all = relations.filter_map(|(id, _)| Rows::of(self.theory(), id)).collect_vec();
        all.iter_mut().try_for_each(|rows| rows.read(&self.database)).map(|()| all)
    }

    /// Changes cells of a repair that `seed` gave, and takes the rows that come back out of its `removals`.
    pub(crate) fn correct(
        &mut self,
        removals: &mut Removals,
        mending: Mending,
        seed: Option<u64>,
    ) -> Result<Corrections> {
        let is = |wanted: &[Reason]| {
            let facts = 0..=self.catalog().facts() as Fact;
            facts.map(|fact| removals.of(fact).is_some_and(|own| wanted.contains(&own.reason))).collect_vec()
        };
        let (is_gone, has_lost) = (is(&[Reason::Tombstone]), is(&[Reason::Beaten, Reason::Tie]));
        removals.forget_afterwards();
        let wins = (0..has_lost.len() as Fact).map(|fact| removals.of(fact).is_none()).collect();
        let relations = self.rows_to_mend()?;
        let is_needed = mending.correct && !relations.is_empty();
        let losers = if is_needed { order::of_losers(self, &has_lost, seed)? } else { Vec::new() };
        let mut rounds = Rounds { mending, wins, is_gone, losers, unfillable: FxHashSet::default() };
        let mut corrections =
            Corrections { mending, has_dependency: !relations.is_empty(), ..Corrections::default() };
        loop {
            let is_gone = rounds.is_gone.clone();
            let mended = relations.iter().map(|rows| rounds.mend(rows, &is_gone)).collect_vec();
            for Mended { kept, drafts, .. } in mended.iter().filter(|own| !own.drafts.is_empty()) {
                let patch = Patch::new(&self.database, self.theory(), kept.rows, drafts)?;
                corrections.patches.push((kept.rows.relation, patch));
            }
            let attempt = |session: &Self| session.attempt(&mut rounds, &mended, removals);
            if self.with_stand_ins(&corrections, attempt)? {
                self.list_changes(&mended, &has_lost, &mut corrections)?;
                return Ok(corrections);
            }
            corrections.drop_patches(&self.database)?;
        }
    }

    /// Brings `removals` in line with the changes if those break nothing. Otherwise it notes what the next round must avoid.
    fn attempt(&self, rounds: &mut Rounds, mended: &[Mended], removals: &mut Removals) -> Result<bool> {
        let changed = mended.iter().flat_map(Mended::facts).map(|(fact, _)| fact).collect_vec();
        let violators = violators(&self.database, self.theory(), &rounds.wins, &changed)?;
        if !violators.is_empty() {
            rounds.forbid(mended, &violators.into_iter().collect());
            return Ok(false);
        }
        let mut is_kept = rounds.wins.clone();
        changed.iter().for_each(|&fact| is_kept[fact as usize] = true);
        let afterwards = Removals::afterwards(self, is_kept.into_iter())?;
        let blamed: FxHashSet<Fact> =
            changed.iter().copied().filter(|fact| afterwards.contains_key(fact)).collect();
        let mut givers = mended.iter().flat_map(|own| {
            own.drafts.iter().flat_map(|draft| &draft.changes).map(|to| own.kept.rows.fact(to.agrees_with))
        });
        if !blamed.is_empty() || givers.any(|fact| afterwards.contains_key(&fact)) {
            rounds.forbid(mended, &blamed);
            afterwards.keys().filter(|fact| !blamed.contains(fact)).for_each(|&fact| {
                rounds.is_gone[fact as usize] = true;
            });
            return Ok(false);
        }
        removals.amend(&changed, afterwards);
        Ok(true)
    }

    /// A change is a tie if some repair keeps its row, or a row that gives its group another value.
    fn list_changes(&mut self, mended: &[Mended], has_lost: &[bool], into: &mut Corrections) -> Result<()> {
        into.table = self.database.temporary("changes", &template!("repair/no_changes"))?;
        for own in mended {
            into.ambiguous += own.ambiguous;
            let (kept, rows) = (&own.kept, own.kept.rows);
            let is_put_back = |row: Row| has_lost[rows.fact(row) as usize];
            let put_back = own.drafts.iter().filter(|draft| is_put_back(draft.row)).count() as u64;
            let possible = if put_back > 0 { self.possible_losers(rows, has_lost)? } else { Vec::new() };
            let breaches = possible.iter().flat_map(|&row| kept.breaches(&Draft::of(row)));
            let contested: FxHashSet<_> = breaches.map(|own| (own.check, own.group)).collect();
            // No repair has the value of a row that was put back, and which of the losers came first may be a tie.
            let is_firm =
                |own: &Change| !contested.contains(&(own.check, own.group)) && !is_put_back(own.agrees_with);
            let mut cells = Vec::new();
            for (fact, draft) in own.facts() {
                for &change in &draft.changes {
                    let others = kept.supports(draft, change.column);
                    let alike = others.filter(|own| {
                        own.agrees_with != draft.row && rows.readings[rows.checks[own.check].right].is_plain
                    });
                    let firm = [change].into_iter().chain(alike).find(is_firm);
                    let is_tie = firm.is_none() || possible.binary_search(&draft.row).is_ok();
                    let Change { check, agrees_with, column, .. } = firm.unwrap_or(change);
                    let reason = if change.is_fill { 2 } else { is_tie.into() };
                    cells.push([
                        fact,
                        column as i32,
                        reason,
                        rows.checks[check].rule as i32,
                        rows.fact(agrees_with),
                    ]);
                    *(if change.is_fill { &mut into.filled } else { &mut into.corrected }) += 1;
                    into.ties += u64::from(is_tie && !change.is_fill);
                }
            }
            into.rows_put_back += put_back;
            if let Some((_, patch)) = into.patches.iter().find(|(own, _)| *own == rows.relation) {
                let about = (self.theory(), &self.catalog().relations[rows.relation]);
                patch.list(&self.database, about, cells.into_iter(), &into.table)?;
            }
        }
        Ok(())
    }

    /// The rows that have lost, and are not proved to lose in every repair. They ascend.
    fn possible_losers(&mut self, rows: &Rows, has_lost: &[bool]) -> Result<Vec<Row>> {
        self.settle()?;
        let facts = (0..rows.count).map(|row| rows.fact(row)).filter(|&fact| has_lost[fact as usize]);
        let facts = facts.collect_vec();
        let graded = facts.iter().zip(self.engine().grade_facts(&facts, Semantics::Brave)?);
        let possible = graded.filter(|(_, bounds)| bounds.reaches(Grade::Brave) != Some(false));
        Ok(possible.map(|(fact, _)| (fact - rows.first) as Row).collect())
    }
}
