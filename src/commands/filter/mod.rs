//! Grades answers from a precomputed conflict graph and causes, with the engine that queries use.
//!
//! | Part | Job |
//! |---|---|
//! | `input` | reads the two files |
//! | `mod` | minimizes the conflicts, and grades |

mod input;

use std::path::Path;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use self::input::{Causes, Conflicts, Names, read_causes, read_conflicts};
use crate::base::{
    Context, Error, Lists, Options, Repairs, Result, Semantics, counted, find_cycle, read_text,
};
use crate::engines::Deadline;
use crate::load::Fact;
use crate::reason::repairs::{Bounds, Engine, Formula, Problem};

pub struct Input {
    problem: Problem,
    answers: Causes,
    pub warnings: Vec<String>,
}

/// The conflicts that hold no other.
fn minimal(count: usize, alone: &[bool], mut pairs: Vec<(u32, u32)>, mut sets: Vec<Vec<u32>>) -> Lists {
    pairs.sort_unstable();
    pairs.dedup();
    pairs.retain(|&(one, other)| one == other || !(alone[one as usize] || alone[other as usize]));
    sets.sort_unstable();
    sets.dedup();
    sets.retain(|set| {
        !set.iter()
            .enumerate()
            .any(|(at, &one)| set[at..].iter().any(|&other| pairs.binary_search(&(one, other)).is_ok()))
    });
    let members = sets.iter().zip(0..).flat_map(|(set, at)| set.iter().map(move |&fact| (fact, at)));
    let containing = Lists::grouping(count, members);
    let mut needless = vec![false; sets.len()];
    for set in &sets {
        // A set that holds this one holds its rarest member.
        let rarest =
            set.iter().map(|&fact| &containing[fact]).min_by_key(|sets| sets.len()).unwrap_or_default();
        for &at in rarest.iter().filter(|&&at| sets[at as usize].len() > set.len()) {
            needless[at as usize] |= set.iter().all(|fact| sets[at as usize].binary_search(fact).is_ok());
        }
    }
    let mut conflicts = Lists::default();
    pairs.into_iter().for_each(|(one, other)| conflicts.push([one, other].into_iter().dedup()));
    sets.into_iter().zip(needless).filter(|(_, needless)| !needless).for_each(|(set, _)| conflicts.push(set));
    conflicts
}

fn refuse_cycle(priority: &[(u32, u32)], names: &Names) -> Result<()> {
    let cycle = find_cycle(priority).into_iter().map(|node| &names.texts[node as usize]).join(" > ");
    if cycle.is_empty() {
        return Ok(());
    }
    Err(Error::new(format!("the priority has a cycle: {cycle}"))
        .help("a priority must be acyclic; `tiebreak query` resolves cycles by level"))
}

impl Input {
    pub fn read(conflicts_path: &Path, causes_path: &Path, kind: Repairs) -> Result<Self> {
        let (mut names, mut warnings) = (Names::default(), Vec::new());
        let Conflicts { pairs, sets, mut priority } =
            read_conflicts(conflicts_path, &read_text(conflicts_path, &mut warnings)?, &mut names)?;
        let count = names.texts.len();
        let mut alone = vec![false; count];
        pairs.iter().filter(|(one, other)| one == other).for_each(|&(fact, _)| alone[fact as usize] = true);
        priority.retain(|&(better, worse)| !alone[better as usize] && !alone[worse as usize]);
        refuse_cycle(&priority, &names).in_file(conflicts_path)?;
        let conflicts = minimal(count, &alone, pairs, sets);
        // The priority is between facts that share a conflict. Any other pair would change the completions.
        let partners =
            Lists::grouping(count, conflicts.iter().filter(|set| set.len() == 2).map(|set| (set[0], set[1])));
        let larger = conflicts.iter().filter(|set| set.len() > 2);
        let in_sets: FxHashSet<(u32, u32)> = larger
            .flat_map(|set| set.iter().array_combinations().map(|[&one, &other]| (one, other)))
            .collect();
        let given = priority.len();
        priority.retain(|&(better, worse)| {
            let (low, high) = (better.min(worse), better.max(worse));
            partners[low].binary_search(&high).is_ok() || in_sets.contains(&(low, high))
        });
        if priority.len() < given {
            let ignored = counted(given - priority.len(), "preference");
            warnings.push(format!("ignored {ignored} between facts that share no minimal conflict"));
        }
        if kind == Repairs::Subset {
            priority.clear();
        }
        let answers = read_causes(causes_path, &read_text(causes_path, &mut warnings)?, &mut names)?;
        Ok(Self {
            problem: Problem::new((0..count as Fact).collect(), conflicts, priority.iter().copied()),
            answers,
            warnings,
        })
    }

    /// Every answer, in order, with what is proved about it.
    pub fn grade(mut self, options: &Options, semantics: Semantics) -> Result<Vec<(String, Bounds)>> {
        let (mut engine, incidence) = (Engine::new(options), self.problem.incidence());
        engine.add(&mut self.problem, &incidence);
        engine.set_deadline(Deadline::of(options));
        let formulas = self.answers.values().map(|causes| {
            Formula::of_causes(causes.iter().map(|cause| cause.iter().map(|&fact| fact as Fact)))
        });
        let bounds = engine.grade(formulas.collect_vec(), semantics)?;
        Ok(self.answers.into_keys().zip(bounds).collect())
    }
}
