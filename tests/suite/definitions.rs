//! Random programs, from their text to their grades, against the definitions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use clap::ValueEnum;
use fastrand::Rng;
use itertools::Itertools;
use tiebreak::{Cycles, CyclesEngine, Options, Program, Repairs, Semantics, Session};

use crate::brute_force::{self, Instance, Set, has, members, set_of};
use crate::random_programs::*;
use crate::support::{Folder, cells, for_seeds};

type Query = Vec<(Vec<usize>, Body)>;
/// Whether a rule prefers one row to another, among all the rows.
type Prefers = Box<dyn Fn(&[Row], &Row, &Row) -> bool>;

#[derive(Default)]
struct Case {
    text: String,
    facts: Vec<Row>,
    meta: Vec<Row>,
    rules: Vec<Rule>,
    constraints: Vec<Body>,
    preferences: Vec<(i32, Prefers)>,
    queries: Vec<Query>,
}

const FACT_RELATIONS: [usize; 5] = [0, 1, 2, 3, 4];

impl Case {
    fn add_facts(&mut self, rng: &mut Rng, relations: &[usize], count: usize, domain: i64) {
        for id in 0..count as i64 {
            let relation = relations[rng.usize(..relations.len())];
            let repeated = self
                .facts
                .last()
                .filter(|_| rng.u8(..8) == 0)
                .map(|last| Row { id: Some(id), ..last.clone() });
            self.facts.push(repeated.unwrap_or_else(|| Row::random(rng, relation, domain, Some(id))));
        }
        self.meta = (0..rng.usize(..8))
            .map(|_| Row {
                relation: META,
                values: vec![Value::Named(rng.i64(0..count as i64)), Row::random(rng, 0, 3, None).values[0]],
                id: None,
            })
            .collect();
        self.text += &(declarations() + &self.facts.iter().chain(&self.meta).map(Row::text).join(""));
    }

    fn deny(&mut self, body: Body) {
        self.text += &format!("deny :- {}.\n", body.text());
        self.constraints.push(body);
    }

    fn add_dependency(&mut self, rng: &mut Rng, relation: usize) {
        let (name, arity) = RELATIONS[relation];
        let key = rng.usize(..arity);
        let right = (0..arity).filter(|&column| column != key).take(rng.usize(1..=2)).collect_vec();
        self.text += &match right.len() + 1 == arity {
            true => format!("key {name}(c{key}).\n"),
            false => format!(
                "fd {name}(c{key} -> {}).\n",
                right.iter().map(|column| format!("c{column}")).join(", ")
            ),
        };
        let atom = |shift| Atom {
            fact: None,
            relation,
            terms: (0..arity)
                .map(|column| Term::Variable(if column == key { key } else { column + shift }))
                .collect(),
        };
        let differ = |column| Body {
            atoms: vec![atom(0), atom(10)],
            comparisons: vec![(Term::Variable(column), "!=", Term::Variable(column + 10))],
            negations: Vec::new(),
        };
        self.constraints.extend(right.into_iter().map(differ));
    }

    fn add_preference(&mut self, rng: &mut Rng, relations: &[usize]) {
        let (level, relation) = ([1, 2, 7][rng.usize(..3)], relations[rng.usize(..relations.len())]);
        let (name, last) = (RELATIONS[relation].0, RELATIONS[relation].1 - 1);
        let named = |row: &Row, column: usize| {
            if let Value::Named(number) = row.values[column] { Some(number) } else { None }
        };
        let (text, prefers): (String, Prefers) = match rng.u8(..7) {
            0 => (
                format!("lower {name}(c0) at level {level}"),
                Box::new(move |_, x, y| named(x, 0).zip(named(y, 0)).is_some_and(|(x, y)| x < y)),
            ),
            1 => {
                let rank = move |row: &Row| {
                    [Some(2), Some(0)].iter().position(|listed| *listed == named(row, last)).unwrap_or(9)
                };
                (
                    format!("{name}(c{last}) in (2, 0) at level {level}"),
                    Box::new(move |_, x, y| rank(x) < rank(y)),
                )
            }
            2 => {
                let key = move |row: &Row| named(row, 0).zip(named(row, last));
                let count = move |rows: &[Row], own: &Row| {
                    rows.iter().filter(|row| row.relation == relation && key(row) == key(own)).count()
                };
                let prefers = move |rows: &[Row], x: &Row, y: &Row| {
                    key(x).zip(key(y)).is_some_and(|(a, b)| a.0 == b.0) && count(rows, x) > count(rows, y)
                };
                (format!("common {name}(c0 -> c{last}) at level {level}"), Box::new(prefers))
            }
            _ => {
                let body = random_preference(rng, relations, true);
                self.text += &format!("prefer ?v{X} over ?v{Y} at level {level} :- {}.\n", body.text());
                return self.preferences.push((
                    level,
                    Box::new(move |rows, x, y| body.prefers(rows, x.id.unwrap(), y.id.unwrap())),
                ));
            }
        };
        self.text += &format!("prefer {text}.\n");
        self.preferences.push((
            level,
            Box::new(move |rows, x, y| {
                x.relation == relation && y.relation == relation && prefers(rows, x, y)
            }),
        ));
    }

    fn add_queries(&mut self, rng: &mut Rng, relations: &[usize]) {
        for number in 0..2 {
            let width = rng.usize(..=2);
            let mut branch = || {
                let (atoms, comparisons) = (rng.usize(1..=3), usize::from(rng.u8(..4) == 0));
                let body =
                    Body::random(rng, relations, atoms, &[0, 1, 2, 3]).compare(rng, &OPERATORS, comparisons);
                (rng.choose_multiple(body.variables(), width), body)
            };
            let query = std::iter::repeat_with(&mut branch)
                .filter(|(head, _)| head.len() == width)
                .take(1 + number)
                .collect_vec();
            self.text += &query_text(&format!("q{number}"), &query);
            self.queries.push(query);
        }
    }

    fn model(&self, set: Set) -> Vec<Row> {
        chase(
            &self.rules,
            members(set)
                .take_while(|&fact| fact < self.facts.len())
                .map(|fact| self.facts[fact].clone())
                .chain(self.meta.clone())
                .collect(),
        )
    }

    /// Returns the sizes of the conflicts, and the grades that occurred.
    fn compare(&self, seed: u64) -> Vec<String> {
        let (text, all) = (&self.text, (1 << self.facts.len()) - 1);
        let [kind, strategy] =
            [brute_force::KINDS[seed as usize % 4], brute_force::STRATEGIES[seed as usize / 4 % 4]];
        let mut options = Options::default();
        (options.repairs, options.cycles) =
            (Repairs::from_str(kind, false).unwrap(), Cycles::from_str(strategy, false).unwrap());
        (options.cycles_engine, options.threads) =
            ([CyclesEngine::Clingo, CyclesEngine::Graph][seed as usize / 16 % 2], Some(1));
        // Under any limit, joins take another route.
        options.memory_limit = seed.is_multiple_of(5).then_some(1 << 30);
        let built = Session::build(&Program::parse(text, "").unwrap(), &options);
        let models = (0..=all).map(|set| self.model(set)).collect_vec();
        let inconsistent = (0..=all)
            .filter(|&set| {
                self.constraints.iter().any(|body| body.holds(&models[set as usize], &Binding::new()))
            })
            .collect_vec();
        if inconsistent.contains(&0) {
            assert!(built.err().unwrap().to_string().contains("the metadata alone"), "{text}");
            return Vec::new();
        }
        let mut session = built.unwrap_or_else(|error| panic!("{error}\n{text}"));
        let mut table = |sql: &str| {
            cells(&session.sql(sql).unwrap().batches)
                .into_iter()
                .map(|row| row.iter().map(|cell| cell.parse().unwrap()).collect())
                .collect::<BTreeSet<Vec<usize>>>()
        };

        let conflicts = brute_force::minimal(&inconsistent);
        let found = table(
            "SELECT sum(1 << id::INTEGER)::INTEGER FROM conflict_facts JOIN facts USING (fact) GROUP BY conflict",
        );
        assert_eq!(found, conflicts.iter().map(|&set| vec![set as usize]).collect(), "conflicts of\n{text}");
        let rows = [&self.facts[..], &self.meta].concat();
        let pairs = conflicts.iter().flat_map(|&set| members(set).permutations(2));
        let fired = pairs
            .cartesian_product(&self.preferences)
            .filter(|(pair, (_, prefers))| prefers(&rows, &rows[pair[0]], &rows[pair[1]]));
        let stated: BTreeSet<_> = fired.map(|(pair, (level, _))| (pair[0], pair[1], *level)).collect();
        let by_id = "JOIN facts b ON b.fact = better JOIN facts w ON w.fact = worse";
        let expected =
            stated.iter().map(|&(better, worse, level)| vec![better, worse, level as usize]).collect();
        assert_eq!(
            table(&format!("SELECT b.id, w.id, level FROM pref_init {by_id}")),
            expected,
            "pref_init of\n{text}"
        );
        let instance = Instance {
            facts: self.facts.len(),
            priority: brute_force::priority(&stated, strategy),
            conflicts,
        };
        let expected = instance.priority.iter().map(|&(better, worse)| vec![better, worse]).collect();
        assert_eq!(
            table(&format!("SELECT b.id, w.id FROM priority {by_id}")),
            expected,
            "{strategy} of\n{text}"
        );

        let (repairs, mut seen) = (
            instance.repairs(kind),
            instance.conflicts.iter().map(|set| format!("size {}", set.count_ones())).collect_vec(),
        );
        // The command loads only the columns that are read, which the library never does.
        let command = format!("query p.rules --semantics all --repairs {kind} --cycles {strategy} --out o");
        let folder =
            (seed % 3 == 1).then(|| Folder::with(text)).inspect(|folder| drop(folder.run(&command).ok()));
        for (number, query) in self.queries.iter().enumerate() {
            let (name, given) =
                (format!("q{number}"), models.iter().map(|model| answers(query, model)).collect_vec());
            let mut candidates = given[all as usize].clone();
            candidates.extend(query[0].0.is_empty().then(Vec::new));
            let grade = |answer: &Vec<String>| {
                brute_force::grade(&repairs, |set| given[(set & all) as usize].contains(answer))
            };
            let expected: BTreeMap<_, _> =
                candidates.iter().map(|answer| (answer.clone(), grade(answer).to_string())).collect();
            let found = cells(&session.query(&name, Semantics::All).unwrap().batches);
            if let Some(folder) = &folder {
                assert_eq!(
                    cells(&[folder.parquet(&format!("o/{name}.parquet"))]),
                    found,
                    "{command}\n{text}"
                );
            }
            let found = found.into_iter().map(|mut row| (row.pop().unwrap(), row));
            assert_eq!(
                found.map(|(grade, answer)| (answer, grade)).collect::<BTreeMap<_, _>>(),
                expected,
                "{name} under {kind}, {strategy}\n{text}"
            );
            let (semantics, enough) =
                [(Semantics::Iar, 1), (Semantics::Ar, 2), (Semantics::Brave, 3)][seed as usize % 3];
            let holding = candidates
                .iter()
                .filter(|answer| ["iar", "ar", "brave"][..enough].contains(&grade(answer)))
                .cloned()
                .collect_vec();
            let holding =
                if query[0].0.is_empty() { vec![vec![(!holding.is_empty()).to_string()]] } else { holding };
            assert_eq!(
                cells(&session.query(&name, semantics).unwrap().batches),
                holding,
                "{name} under {semantics:?}, {kind}\n{text}"
            );
            self.compare_causes(&mut session, &name, &given);
            seen.extend(expected.into_values());
        }
        seen
    }

    fn compare_causes(&self, session: &mut Session, name: &str, given: &[Answers]) {
        let ids: BTreeMap<String, usize> = cells(&session.sql("SELECT fact, id FROM facts").unwrap().batches)
            .into_iter()
            .map(|row| (row[0].clone(), row[1].parse().unwrap()))
            .collect();
        let found = cells(&session.sql(&format!("FROM causes.{name}")).unwrap().batches).into_iter().map(
            |mut row| {
                let facts = row.pop().unwrap();
                (row, set_of(facts.split(['[', ']', ',', ' ']).filter_map(|fact| ids.get(fact).copied())))
            },
        );
        let entailing = |answer: &Vec<String>| {
            (0..given.len() as Set).filter(|&set| given[set as usize].contains(answer)).collect_vec()
        };
        let expected = given[given.len() - 1].iter().flat_map(|answer| {
            brute_force::minimal(&entailing(answer)).into_iter().map(|set| (answer.clone(), set))
        });
        assert_eq!(found.sorted().collect_vec(), expected.collect_vec(), "causes of {name}\n{}", self.text);
    }
}

/// Each fact is tied to a row, to metadata, to both or to nothing.
pub fn random_preference(rng: &mut Rng, relations: &[usize], general: bool) -> Body {
    let mut body = Body::default();
    for (fact, own) in [(X, [0, 1, 2]), (Y, [3, 4, 2])] {
        let (relation, choice) = (relations[rng.usize(..relations.len())], rng.u8(..8));
        body.atoms
            .extend((choice < 5).then(|| Atom { fact: Some(fact), ..Atom::random(rng, relation, &own) }));
        let about = Atom {
            fact: None,
            relation: META,
            terms: vec![Term::Variable(fact), Atom::random(rng, 0, &[own[0], own[1] + 5]).terms[0]],
        };
        body.atoms
            .extend(((4..7).contains(&choice) || (fact == Y && body.atoms.is_empty())).then_some(about));
    }
    if general && rng.u8(..4) == 0 {
        body.atoms.extend(Body::random(rng, relations, 1, &[0, 3, 20]).atoms);
    }
    let comparisons = rng.usize(..=2);
    let mut body = body.compare(rng, &OPERATORS, comparisons);
    if general && rng.u8(..3) == 0 {
        let mut outer = Body::random(rng, relations, 1, &[0, 3, 30]);
        outer.negations.extend(rng.bool().then(|| Body::random(rng, &[relations[0], META], 1, &[0, 30, 31])));
        outer.atoms.extend((rng.u8(..3) == 0).then(|| Atom {
            fact: None,
            relation: META,
            terms: vec![Term::Variable(Y), Term::Variable(30)],
        }));
        body.negations.push(outer);
    }
    body
}

fn relational_case(seed: u64) -> Case {
    let (mut rng, mut case) = (Rng::with_seed(seed), Case::default());
    let relations = [&[2, 2, 0][..], &[4], &[2, 3], &[0, 1, 2, 4]][rng.usize(..4)];
    let count = rng.usize(5..=8);
    case.add_facts(&mut rng, relations, count, 3);
    for _ in 0..rng.usize(1..=3) {
        let (relation, atoms) = (relations[rng.usize(..relations.len())], [1, 2, 2, 3, 3, 4][rng.usize(..6)]);
        if RELATIONS[relation].1 > 1 && rng.u8(..3) == 0 {
            case.add_dependency(&mut rng, relation);
            continue;
        }
        let mut body = Body::random(&mut rng, relations, atoms, &(0..2 * atoms).collect_vec());
        body.atoms.extend((rng.u8(..6) == 0).then(|| Atom::random(&mut rng, META, &[0, 1, 9])));
        let comparisons = rng.usize(atoms.min(2)..=atoms) - usize::from(atoms == 2 && rng.bool()) * 2;
        case.deny(body.compare(&mut rng, &["!=", "!=", "<", "<", "=", ">="], comparisons));
    }
    // Random bodies seldom need all their atoms, so some conflicts are spelt out.
    for size in [3, 4].into_iter().filter(|_| seed.is_multiple_of(3)) {
        let chosen = rng.choose_multiple(case.facts.iter(), size);
        let term = |(value, free): (&Value, usize)| {
            if let Value::Named(number) = value { Term::Constant(*number) } else { Term::Variable(free) }
        };
        let atom = |row: &&Row| Atom {
            fact: None,
            relation: row.relation,
            terms: row.values.iter().zip(3 * row.id.unwrap() as usize..).map(term).collect(),
        };
        case.deny(Body { atoms: chosen.iter().map(atom).collect(), ..Body::default() });
    }
    (0..rng.usize(1..=4)).for_each(|_| case.add_preference(&mut rng, relations));
    case.add_queries(&mut rng, &[relations, &[relations[0], META]].concat());
    case
}

/// Recursive rules with one body atom, with `exists`, constants and comparisons, and perhaps a join.
/// Those that would make the chase slow are passed over.
pub fn random_rules(rng: &mut Rng, relations: &[usize], general: bool) -> Vec<Rule> {
    let row = |(&relation, [first, rest]): (&usize, [i64; 2])| {
        let values = (0..RELATIONS[relation].1)
            .map(|column| Value::Named(if column == 0 { first } else { rest }))
            .collect();
        Row { relation, values, id: None }
    };
    let rows = relations.iter().cartesian_product([[0, 0], [0, 1], [1, 0], [1, 1]]).map(row).collect_vec();
    std::iter::repeat_with(|| any_rules(rng, relations, general))
        .find(|rules| chase_within(rules, rows.clone(), 200).is_some())
        .unwrap()
}

fn any_rules(rng: &mut Rng, relations: &[usize], general: bool) -> Vec<Rule> {
    let mut rules: Vec<Rule> = Vec::new();
    for number in 0..rng.usize(2..=5) {
        let (join, comparisons) = (general && rng.u8(..4) == 0, usize::from(general && rng.u8(..6) == 0));
        let body = Body::random(rng, relations, 1 + usize::from(join), &[0, 1, 2]).compare(
            rng,
            &OPERATORS,
            comparisons,
        );
        let mut variables = body.variables();
        variables.extend(if number < 2 || variables.is_empty() {
            &[8, 8, 9][..rng.usize(1..=3)]
        } else {
            &[]
        });
        let atoms = if number < 2 { rng.usize(1..=3) } else { 1 };
        rules.push(Rule { head: Body::random(rng, relations, atoms, &variables).atoms, body });
        let mut reaches: BTreeSet<(usize, usize)> =
            (0..RELATIONS.len()).map(|relation| (relation, relation)).collect();
        for _ in &RELATIONS {
            let edges = rules.iter().flat_map(|rule| rule.body.atoms.iter().cartesian_product(&rule.head));
            let longer = edges
                .cartesian_product(&reaches)
                .filter(|((body, _), path)| path.1 == body.relation)
                .map(|((_, head), path)| (path.0, head.relation))
                .collect_vec();
            reaches.extend(longer);
        }
        let recursive = |rule: &Rule| {
            rule.head
                .iter()
                .cartesian_product(&rule.body.atoms)
                .any(|(head, body)| reaches.contains(&(head.relation, body.relation)))
        };
        if rules.iter().any(|rule| rule.body.atoms.len() > 1 && recursive(rule)) {
            rules.pop();
        }
    }
    rules
}

fn ontology_case(seed: u64) -> Case {
    let (mut rng, mut case) = (Rng::with_seed(seed), Case::default());
    let relations = if seed.is_multiple_of(3) { &FACT_RELATIONS[..] } else { &FACT_RELATIONS[..4] };
    case.add_facts(&mut rng, relations, 5, 2);
    case.rules = random_rules(&mut rng, relations, true);
    case.text += &case.rules.iter().map(Rule::text).join("");
    for _ in 0..rng.usize(1..=2) {
        let (atoms, comparisons) = (rng.usize(2..=3), usize::from(rng.u8(..4) == 0));
        match rng.u8(..5) {
            0 => case.add_dependency(&mut rng, 2),
            _ => case.deny(Body::random(&mut rng, relations, atoms, &[0, 1, 2]).compare(
                &mut rng,
                &OPERATORS,
                comparisons,
            )),
        }
    }
    case.add_preference(&mut rng, relations);
    case.add_queries(&mut rng, relations);
    case
}

fn compare_all(seeds: u64, case: fn(u64) -> Case, must_occur: &[&str]) {
    let seen = Mutex::new(BTreeSet::new());
    for_seeds(seeds, |seed| {
        let found = case(seed).compare(seed);
        seen.lock().unwrap().extend(found);
    });
    let seen = seen.into_inner().unwrap();
    assert!(must_occur.iter().all(|wanted| seen.contains(*wanted)), "the programs covered only {seen:?}");
}

#[test]
fn programs_without_rules_equal_brute_force() {
    compare_all(
        192,
        relational_case,
        &["size 1", "size 2", "size 3", "size 4", "iar", "ar", "brave", "none"],
    );
}

#[test]
fn rewriting_equals_a_bounded_chase() {
    compare_all(256, ontology_case, &["size 1", "size 2", "size 3", "iar", "brave", "none"]);
}

#[test]
fn unrelated_rows_change_no_grade() {
    for_seeds(30, |seed| {
        let instance = Instance::random(&mut Rng::with_seed(seed), 8);
        let text = program_of(&instance) + "query kept(?n) :- f(?n), ?n < 100.\n";
        let more = "[100] f(100). [101] f(101). [102] f(102). deny :- f(100), f(101). beats(101, 100). other(1). other(2). key other(). ";
        let mut options = Options::default();
        options.repairs = Repairs::from_str(brute_force::KINDS[seed as usize % 4], false).unwrap();
        let repairs = instance.repairs(brute_force::KINDS[seed as usize % 4]);
        let expected = (0..instance.facts)
            .map(|fact| vec![fact.to_string(), brute_force::grade(&repairs, |set| has(set, fact)).into()])
            .collect_vec();
        for text in [text.clone(), format!("{more}{text}")] {
            let mut session = Session::build(&Program::parse(&text, "").unwrap(), &options).unwrap();
            assert_eq!(cells(&session.query("kept", Semantics::All).unwrap().batches), expected, "{text}");
        }
    });
}
