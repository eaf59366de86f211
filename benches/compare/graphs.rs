//! Inputs of `tiebreak filter`, in ORBITS's JSON.

use std::collections::BTreeMap;
use std::path::Path;

use fastrand::Rng;

use crate::Result;

/// Conflicts as (fact, rival, whether the fact is preferred), and each answer's causes.
pub struct Graph(Vec<(usize, usize, bool)>, Vec<Vec<Vec<usize>>>);

impl Graph {
    pub fn write(&self, folder: &Path) -> Result<()> {
        let mut unbeaten: BTreeMap<usize, Vec<String>> = BTreeMap::new();
        for &(fact, rival, preferred) in &self.0 {
            unbeaten.entry(rival).or_default().push(fact.to_string());
            unbeaten.entry(fact).or_default().extend((!preferred).then(|| rival.to_string()));
        }
        let named = |causes: &Vec<Vec<usize>>| {
            causes.iter().map(|cause| cause.iter().map(usize::to_string).collect()).collect()
        };
        let answers: BTreeMap<usize, Vec<Vec<String>>> = self.1.iter().map(named).enumerate().collect();
        std::fs::create_dir_all(folder)?;
        std::fs::write(folder.join("conflicts.json"), serde_json::to_string(&unbeaten)?)?;
        Ok(std::fs::write(folder.join("answers.json"), serde_json::to_string(&answers)?)?)
    }

    fn asking_each(facts: usize, conflicts: Vec<(usize, usize, bool)>) -> Self {
        Self(conflicts, (0..facts).map(|fact| vec![vec![fact]]).collect())
    }

    /// Each even fact beats the odd one after it, and ties with two other odd ones. Odd facts can so keep
    /// each other in a Pareto repair and in no completion repair, which leaves every answer between the bounds.
    pub fn swaps(pairs: usize) -> Self {
        let mut rng = Rng::with_seed(0);
        let mut conflicts = Vec::new();
        for pair in 0..pairs {
            conflicts.push((2 * pair, 2 * pair + 1, true));
            conflicts
                .extend((0..2).map(|_| (2 * pair, 2 * ((pair + rng.usize(1..pairs)) % pairs) + 1, false)));
        }
        Self::asking_each(2 * pairs, conflicts)
    }

    /// One component of random conflicts, half of them ordered.
    pub fn giant(facts: usize) -> Self {
        let mut rng = Rng::with_seed(0);
        let edges =
            (1..facts).flat_map(|fact| [fact, fact]).map(|fact| (rng.usize(..fact), fact, rng.bool()));
        let edges: BTreeMap<_, _> =
            edges.map(|(fact, rival, preferred)| ((fact, rival), preferred)).collect();
        Self::asking_each(
            facts,
            edges.into_iter().map(|((fact, rival), preferred)| (fact, rival, preferred)).collect(),
        )
    }

    pub fn chain(facts: usize) -> Self {
        Self::asking_each(facts, (1..facts).map(|fact| (fact - 1, fact, true)).collect())
    }

    pub fn hub(facts: usize) -> Self {
        Self::asking_each(facts + 1, (1..=facts).map(|fact| (0, fact, fact % 2 == 0)).collect())
    }

    /// One answer with a cause in each conflict of a chain of ties.
    pub fn many_causes(causes: usize) -> Self {
        Self(
            (1..2 * causes).map(|fact| (fact - 1, fact, false)).collect(),
            vec![(0..causes).map(|cause| vec![2 * cause]).collect()],
        )
    }
}
