//! Every witness of `tiebreak explain`, against brute force.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::Value;

use crate::brute_force::{self, Instance, Set, has, set_of};
use crate::random_programs::program_of;
use crate::support::{Folder, for_seeds};

struct Judge<'a> {
    explanation: &'a Value,
    instance: &'a Instance,
    stated: &'a BTreeSet<(usize, usize, i32)>,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().into_iter().flatten()
}

impl Judge<'_> {
    fn id(&self, fact: &Value) -> usize {
        items(&self.explanation["facts"]).find(|row| row["fact"] == *fact).unwrap()["id"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap()
    }

    fn step(&self, step: &Value) -> (usize, usize) {
        let (better, worse) = (self.id(&step["better"]), self.id(&step["worse"]));
        let lowest = self.stated.iter().find(|edge| (edge.0, edge.1) == (better, worse)).unwrap().2;
        assert_eq!((&step["level"], &step["rule"]), (&lowest.into(), &format!("level{lowest}").into()));
        (better, worse)
    }

    fn conflicts(&self, fact: usize, conflicts: &Value) {
        let priority = &self.instance.priority;
        for conflict in items(&conflicts["shown"]) {
            let rivals = items(&conflict["rivals"]).map(|rival| self.id(&rival["fact"]));
            assert!(self.instance.conflicts.contains(&set_of(rivals.clone().chain([fact]))));
            for (rival, other) in items(&conflict["rivals"]).zip(rivals) {
                let pair =
                    [(fact, other), (other, fact)].into_iter().position(|pair| priority.contains(&pair));
                assert_eq!(rival["order"], ["beaten", "preferred", "tie"][pair.unwrap_or(2)]);
                assert_eq!(
                    pair.is_some(),
                    !rival["preference"].is_null() && priority.contains(&self.step(&rival["preference"]))
                );
                for dropped in items(&rival["dropped"]) {
                    let cycle = items(&dropped["cycle"]).map(|step| self.step(step)).collect_vec();
                    assert!(!priority.contains(&self.step(dropped)) && cycle.len() >= 2);
                    assert!(cycle.iter().circular_tuple_windows().all(|(one, next)| one.1 == next.0));
                    assert_eq!(dropped["on_cycle"], cycle[0] == self.step(dropped));
                }
                self.conflicts(other, &rival["conflicts"]);
            }
        }
    }

    /// The facts of some standings, which are checked on the way.
    fn standings(&self, standings: &Value) -> Set {
        items(standings)
            .for_each(|standing| self.conflicts(self.id(&standing["fact"]), &standing["conflicts"]));
        set_of(items(standings).map(|standing| self.id(&standing["fact"])))
    }
}

#[test]
fn every_witness_proves_its_grade() {
    let seen = std::sync::Mutex::new(BTreeSet::new());
    for_seeds(200, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (kind, strategy) =
            (brute_force::KINDS[seed as usize % 4], brute_force::STRATEGIES[seed as usize / 4 % 4]);
        let mut instance = Instance::random(&mut rng, 7);
        let mut stated = BTreeSet::new();
        for (better, worse) in std::mem::take(&mut instance.priority) {
            stated.insert((better, worse, rng.i32(1..=2)));
            stated.extend((rng.u8(..4) == 0).then(|| (worse, better, rng.i32(1..=2))));
        }
        let causes = (0..rng.usize(1..=4))
            .map(|_| set_of((0..rng.usize(1..=2)).map(|_| rng.usize(..instance.facts))))
            .collect_vec();
        let queries = causes.iter().map(|&cause| {
            format!(
                "query q() :- {}.\n",
                brute_force::members(cause).map(|fact| format!("f({fact})")).join(", ")
            )
        });
        let rules = [1, 2].map(|level| {
            format!("[level{level}] prefer ?x over ?y at level {level} :- said(?x, ?y, {level}).\n")
        });
        let said = stated.iter().map(|(better, worse, level)| format!("said({better}, {worse}, {level}).\n"));
        let text = program_of(&instance)
            + "meta said(better, worse, level).\n"
            + &queries.chain(rules).chain(said).join("");
        instance.priority =
            if kind == "subset" { BTreeSet::new() } else { brute_force::priority(&stated, strategy) };
        let explanation = Folder::with(&text)
            .run(&format!("explain p.rules q --repairs {kind} --cycles {strategy} --width 99 --format json"))
            .json();

        let (repairs, judge) = (
            instance.repairs(kind),
            Judge { explanation: &explanation, instance: &instance, stated: &stated },
        );
        let within = |small: Set, large: Set| small & !large == 0;
        let grade = brute_force::grade(&repairs, |set| causes.iter().any(|&cause| within(cause, set)));
        assert!(explanation["holds"] == grade && explanation["complete"] == true, "{explanation}\n{text}");
        for row in items(&explanation["facts"]) {
            assert_eq!(
                row["holds"],
                brute_force::grade(&repairs, |set| has(set, judge.id(&row["fact"]))),
                "{text}"
            );
        }
        let shown = items(&explanation["causes"]["shown"])
            .map(|cause| judge.standings(&cause["facts"]))
            .collect_vec();
        assert!(shown.iter().all(|cause| brute_force::minimal(&causes).contains(cause)), "{text}");
        let covered = |shown: &[Set]| {
            repairs.iter().filter(|&&repair| shown.iter().any(|&cause| within(cause, repair))).count()
        };
        match grade {
            "iar" => assert!(shown.len() == 1 && covered(&shown) == repairs.len(), "{text}"),
            "ar" => assert!(
                covered(&shown) == repairs.len()
                    && shown
                        .iter()
                        .copied()
                        .combinations(shown.len() - 1)
                        .all(|fewer| covered(&fewer) < repairs.len())
            ),
            _ => {
                assert_eq!(covered(&shown) > 0, grade == "brave", "{text}");
                let kept =
                    set_of(items(&explanation["counterexample"]["kept"]["shown"]).map(|fact| judge.id(fact)));
                let defeated = judge.standings(&explanation["counterexample"]["defeated"]["shown"]);
                assert!(
                    repairs.iter().any(|&repair| within(kept, repair) && repair & defeated == 0),
                    "{text}"
                );
                assert!(
                    causes
                        .iter()
                        .all(|&cause| cause & defeated != 0
                            && !instance.is_consistent(kept | cause & defeated)),
                    "{text}"
                );
            }
        }
        seen.lock().unwrap().insert(grade);
    });
    assert_eq!(seen.into_inner().unwrap().len(), 4);
}

#[test]
fn a_long_explanation_is_cut_and_says_so() {
    let chain: String = (0..9).map(|n| format!("f({n}). deny :- f({n}), f({}). ", n + 1)).collect();
    let folder = Folder::with(&format!("{chain} prefer lower f(column1)."));
    let said = folder.run("explain p.rules --fact f:9 --depth 0").ok();
    assert!(said.contains("Cut at depth 0") && said.contains("f(7)") && !said.contains("f(6)"), "{said}");
    assert!(folder.run("explain p.rules --fact f:9 --depth 1").ok().contains("f(6)"));
}

#[test]
fn the_ontology_rules_and_places_are_named() {
    let folder = Folder::with(
        r#"facts prof from "prof.csv" id key.
        [teaches] exists ?c: teach(?x, ?c), course(?c) :- prof(?x, _).
        [staff] staff(?x) :- teach(?x, ?c), course(?c).
        query q(?x) :- staff(?x).
        query since(?day) :- prof(_, ?day)."#,
    );
    folder.write("prof.csv", "key,name,since\np1,ann,\np2,bo,2020-05-01\n");
    let explanation = folder.run("explain p.rules q bo --format json").json();
    assert_eq!(
        items(&explanation["causes"]["shown"][0]["rules"])
            .map(|rule| rule["name"].as_str().unwrap())
            .collect_vec(),
        ["teaches", "staff"]
    );
    let row = &explanation["facts"][0];
    assert_eq!(
        (&row["file"], &row["row"], &row["values"]["since"]),
        (&"prof.csv".into(), &2.into(), &"2020-05-01".into())
    );
    for (subject, fact) in
        [("since NULL", "p1"), ("since 2020-05-01", "p2"), ("--fact p1", "p1"), ("--fact prof:p2", "p2")]
    {
        assert_eq!(
            folder.run(&format!("explain p.rules {subject} --format json")).json()["facts"][0]["id"],
            fact
        );
    }
    assert!(folder.run("explain p.rules q nobody").ok().contains("no facts support it"));
    folder.run("explain p.rules --fact p3").fails(&["no fact has the id `p3`"]);
    folder.run("explain p.rules q").exits(2).says(&["has 1 value"]);
}
