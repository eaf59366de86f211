//! `merge`, against its definition.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;
use tiebreak::{Keep, Options, Program, Question, Semantics, Session};

use crate::brute_force::{self, Instance, KINDS, Set, has, members, minimal, set_of};
use crate::support::{Folder, cells, csv_line, for_seeds, grades};

/// The key `k`, the fields `a` and `(b, c)`, and the score `s`.
type Row = [Option<i64>; 5];
const K: usize = 0;
const S: usize = 4;
const FIELDS: [(&str, &[usize]); 2] = [("m_a", &[1]), ("m_b", &[2, 3])];

/// Of two rows with their numbers. A relation stands for the `#`.
type Preference = (&'static str, fn((usize, Row), (usize, Row)) -> bool);

const PREFERENCES: [Preference; 4] = [
    ("higher #(s)@", |(_, x), (_, y)| y[S].is_some() && x[S] > y[S]),
    ("higher #(s) nulls last@", |(_, x), (_, y)| x[S] > y[S]),
    ("later #@", |(x, _), (y, _)| x > y),
    ("?x over ?y@ :- ?x = #(s: 1), ?y = #(s: ?s), ?s != 1", |(_, x), (_, y)| {
        x[S] == Some(1) && y[S].is_some_and(|score| score != 1)
    }),
];

/// Each with the fields of its atoms, and whether rows there break it.
type Constraint = (&'static str, &'static [usize], fn(&[Row]) -> bool);

const CONSTRAINTS: [Constraint; 4] = [
    ("deny :- m(a: ?a), ?a = 0", &[0], |rows| rows[0][1] == Some(0)),
    ("deny :- m_b(s: 0)", &[1], |rows| rows[0][S] == Some(0)),
    ("deny :- m(a: ?a, b: ?b), ?a > ?b", &[0, 1], |rows| {
        rows[0][K].is_some() && rows[0][K] == rows[1][K] && rows[1][2].is_some() && rows[0][1] > rows[1][2]
    }),
    ("unique m(a)", &[0, 0], |rows| {
        rows[0][1] == rows[1][1] && rows[0][K].zip(rows[1][K]).is_some_and(|(one, other)| one != other)
    }),
];

const QUERIES: [(&str, &[usize]); 4] = [
    ("keys(?k) :- m(k: ?k)", &[]),
    ("first(?k, ?a) :- m(k: ?k, a: ?a)", &[0]),
    ("second(?k, ?b, ?c) :- m(k: ?k, b: ?b, c: ?c)", &[1]),
    ("both(?k, ?a, ?b, ?c) :- m(?k, ?a, ?b, ?c)", &[0, 1]),
];

struct Merged {
    rows: Vec<Row>,
    /// A field and a row.
    facts: Vec<(usize, usize)>,
    /// By level from 1, each about a field or else the source.
    preferences: Vec<(Option<usize>, Preference)>,
    constraint: Option<Constraint>,
}

impl Merged {
    fn random(rng: &mut Rng) -> Self {
        let mut cell = |(values, nulls): (i64, u8)| (rng.u8(..nulls) > 0).then(|| rng.i64(0..values));
        let rows = (0..5).map(|_| [(2, 8), (3, 4), (2, 3), (2, 2), (3, 6)].map(&mut cell)).collect_vec();
        let is_fact =
            |&(field, row): &(usize, usize)| FIELDS[field].1.iter().any(|&at| rows[row][at].is_some());
        let facts = (0..2).cartesian_product(0..5).filter(is_fact).collect();
        let preferences = (0..rng.usize(..=3))
            .map(|_| ([None, None, Some(0), Some(1)][rng.usize(..4)], PREFERENCES[rng.usize(..4)]))
            .collect();
        Self { rows, facts, preferences, constraint: CONSTRAINTS.get(rng.usize(..8)).copied() }
    }

    fn folder(&self) -> Folder {
        let mut lines = vec![
            "facts org(k: int, a: int, b: int, c: int, s: int) from \"org.csv\"".to_string(),
            "merge m(k -> a, (b, c)) from org".into(),
        ];
        lines.extend(self.constraint.map(|(text, ..)| text.into()));
        for ((field, (text, _)), level) in self.preferences.iter().zip(1..) {
            let text = text.replace('#', field.map_or("org", |field| FIELDS[field].0));
            lines.push(format!("prefer {}", text.replace('@', &format!(" at level {level}"))));
        }
        lines.extend(QUERIES.map(|(text, _)| format!("query {text}")));
        let folder = Folder::with(&format!("{}.", lines.join(".\n")));
        let rows = self.rows.iter().map(|row| format!("{},x\n", csv_line(row))).join("");
        folder.write("org.csv", format!("k,a,b,c,s,unread\n{rows}"));
        folder
    }

    /// The facts of a field, each with its row.
    fn of(&self, field: usize) -> impl Iterator<Item = (usize, Row)> + Clone {
        self.facts
            .iter()
            .enumerate()
            .filter(move |(_, fact)| fact.0 == field)
            .map(|(at, fact)| (at, self.rows[fact.1]))
    }

    fn value(field: usize, row: Row) -> Vec<Option<i64>> {
        FIELDS[field].1.iter().map(|&at| row[at]).collect()
    }

    fn instance(&self, kind: &str) -> Instance {
        let pairs = |field| self.of(field).cartesian_product(self.of(field));
        let mut violations = Vec::new();
        for field in 0..2 {
            let differ = pairs(field)
                .filter(|&((_, x), (_, y))| x[K] == y[K] && Self::value(field, x) != Self::value(field, y));
            violations.extend(differ.map(|((x, _), (y, _))| set_of([x, y])));
        }
        if let Some((_, fields, is_broken)) = self.constraint {
            let matches = fields.iter().map(|&field| self.of(field)).multi_cartesian_product();
            let matches = matches.filter(|facts| is_broken(&facts.iter().map(|(_, row)| *row).collect_vec()));
            violations.extend(matches.map(|facts| set_of(facts.iter().map(|(at, _)| *at))));
        }
        let (conflicts, mut stated) = (minimal(&violations), BTreeSet::new());
        for field in (0..2).filter(|_| kind != "subset") {
            let subject = Some(field).filter(|_| self.preferences.iter().any(|rule| rule.0 == Some(field)));
            for ((_, (_, prefers)), level) in
                self.preferences.iter().zip(1..).filter(|(rule, _)| rule.0 == subject)
            {
                let fired = pairs(field)
                    .filter(|&(x, y)| prefers(x, y) && conflicts.contains(&set_of([x.0, y.0])) && x.0 != y.0);
                stated.extend(fired.map(|((x, _), (y, _))| (x, y, level)));
            }
        }
        Instance { facts: self.facts.len(), priority: brute_force::priority(&stated, "grounded"), conflicts }
    }

    /// The rows over some fields that a set of facts gives. A field is NULL where none of `possible` has a value.
    fn table(&self, fields: &[usize], kept: Set, possible: Set) -> BTreeSet<String> {
        let cells = |key: Option<i64>, field: usize| {
            let among =
                move |set: Set| self.of(field).filter(move |&(at, row)| has(set, at) && row[K] == key);
            let null = among(possible).next().is_none().then(|| vec![None; FIELDS[field].1.len()]);
            among(kept).map(|(_, row)| Self::value(field, row)).chain(null).collect_vec()
        };
        let rows = self.rows.iter().flat_map(|row| {
            let columns =
                [vec![vec![row[K]]]].into_iter().chain(fields.iter().map(|&field| cells(row[K], field)));
            columns.multi_cartesian_product().map(|cells| csv_line(&cells.concat()))
        });
        rows.collect()
    }

    /// What `repair` writes: one row for each key.
    fn golden(&self, kept: Set) -> BTreeSet<String> {
        self.table(&[0, 1], kept, kept)
    }
}

#[test]
fn merges_equal_brute_force() {
    for_seeds(120, |seed| {
        let (merged, kind) = (Merged::random(&mut Rng::with_seed(seed)), KINDS[seed as usize % 4]);
        let (folder, instance) = (merged.folder(), merged.instance(kind));
        let context = format!("{kind}\n{}\n{}", folder.text("p.rules"), folder.text("org.csv"));
        let run = |line: &str| folder.run(&format!("{line} --repairs {kind} --threads 1 --format csv")).ok();
        let lines = |name: &str| folder.text(name).lines().skip(1).map(String::from).sorted().collect_vec();
        let repairs = instance.repairs(kind);
        let possible = repairs.iter().fold(0, |some, own| some | own);

        run("query p.rules --semantics all --out graded");
        for (text, fields) in QUERIES {
            let grade = |answer: &String| {
                brute_force::grade(&repairs, |set| merged.table(fields, set, possible).contains(answer))
            };
            let candidates = merged.table(fields, Set::MAX, possible).into_iter();
            let expected: BTreeMap<_, _> =
                candidates.map(|answer| (answer.clone(), grade(&answer).to_string())).collect();
            let name = text.split('(').next().unwrap();
            assert_eq!(grades(&folder.text(&format!("graded/{name}.csv"))), expected, "{name}, {context}");
        }

        // One semantics may leave the rows that lose by their first score unread.
        let (semantics, weakest) = [("iar", 1), ("ar", 2), ("brave", 3)][seed as usize % 3];
        run(&format!("query p.rules --semantics {semantics} --out listed"));
        for name in ["keys", "first", "second", "both"] {
            let graded = grades(&folder.text(&format!("graded/{name}.csv"))).into_iter();
            let holding =
                graded.filter(|(_, grade)| ["iar", "ar", "brave"][..weakest].contains(&grade.as_str()));
            let listed = lines(&format!("listed/{name}.csv")).into_iter().map(|line| line.replace('"', ""));
            assert_eq!(
                listed.sorted().collect_vec(),
                holding.map(|(answer, _)| answer).collect_vec(),
                "{name}, {semantics}, {context}"
            );
        }

        let totals = repairs.iter().map(|&repair| {
            let rows = merged.table(&[0], repair, possible);
            rows.iter().map(|row| row.split(',').nth(1).unwrap().parse().unwrap_or(5)).sum::<i64>()
        });
        let (low, high) = totals.minmax().into_option().unwrap();
        let sql = [
            "query",
            "p.rules",
            "--format",
            "csv",
            "--repairs",
            kind,
            "--sql",
            "SELECT sum(coalesce(a, 5)) FROM m",
        ];
        assert_eq!(folder.run_with(&sql).ok(), format!("sum_low,sum_high\n{low},{high}\n"), "{context}");

        run("repair p.rules --out one");
        let golden = lines("one/m.csv");
        assert!(
            instance.repairs("completion").iter().any(|&repair| merged.golden(repair).iter().eq(&golden)),
            "{context}"
        );
        let sources = lines("one/m_sources.csv");
        for line in &sources {
            let (key, column, _, row) = line.split(',').collect_tuple().unwrap();
            let at = ["k", "a", "b", "c"].iter().position(|name| *name == column).unwrap();
            let source = merged.rows[row.parse::<usize>().unwrap() - 1];
            let cell = golden
                .iter()
                .map(|line| line.split(',').collect_vec())
                .find(|cells| cells[0] == key)
                .unwrap()[at];
            assert_eq!(format!("{key},{cell}"), csv_line(&[source[K], source[at]]), "{line}, {context}");
        }
        let filled = |line: &String| line.split(',').map(|cell| !cell.is_empty()).collect_vec();
        let cells =
            golden.iter().map(filled).map(|has| usize::from(has[1]) + 2 * usize::from(has[2] || has[3]));
        assert_eq!(sources.len(), cells.sum::<usize>(), "{context}");

        run("repair p.rules --out certain --keep iar");
        let certain = repairs.iter().fold(Set::MAX, |all, own| all & own);
        assert!(merged.golden(certain).iter().eq(&lines("certain/m.csv")), "{context}");
        run("repair p.rules --out graded --keep all");
        let texts = FIELDS.map(|(name, _)| folder.text(&format!("graded/{name}.csv")));
        let holds =
            texts.iter().flat_map(|text| text.lines().skip(1)).map(|line| line.rsplit(',').next().unwrap());
        let expected =
            members((1 << merged.facts.len()) - 1).map(|at| brute_force::grade(&repairs, |set| has(set, at)));
        assert_eq!(holds.collect_vec(), expected.collect_vec(), "{context}");
    });
}

/// A session answers from the best rows of each field, until a call needs the others. With `db` it never does.
#[test]
fn a_session_on_a_merge_is_right_whatever_was_asked_before() {
    type Call = fn(&mut Session) -> Vec<Vec<String>>;
    fn repaired(session: &mut Session, keep: Option<Keep>) -> Vec<Vec<String>> {
        session
            .repair(keep, None)
            .unwrap()
            .tables
            .iter()
            .flat_map(|(_, table)| cells(&table.batches))
            .collect()
    }
    let calls: [Call; 10] = [
        |session| cells(&session.query("both", Semantics::Ar).unwrap().batches),
        |session| cells(&session.query("both", Semantics::Brave).unwrap().batches),
        |session| cells(&session.query("first", Semantics::Iar).unwrap().batches),
        |session| cells(&session.query("second", Semantics::All).unwrap().batches),
        |session| cells(&session.query_sql("SELECT k, a, s FROM m_a", Semantics::Brave).unwrap().batches),
        |session| cells(&session.sql("SELECT * FROM priority ORDER BY ALL").unwrap().batches),
        |session| vec![vec![session.summary().unwrap().to_json()]],
        |session| {
            let question = Question::Answer("first".into(), vec!["0".into(), "1".into()]);
            vec![vec![session.explain(&question, Semantics::Ar).unwrap().to_json()]]
        },
        |session| repaired(session, None),
        |session| repaired(session, Some(Keep::All)),
    ];
    for_seeds(40, |seed| {
        let mut rng = Rng::with_seed(seed);
        let folder = Merged { constraint: None, ..Merged::random(&mut rng) }.folder();
        let (program, mut options) = (Program::load(folder.path("p.rules")).unwrap(), Options::default());
        options.threads = Some(1);
        let mut session = Session::build(&program, &options).unwrap();
        options.db = Some(folder.path("whole.duckdb"));
        let mut whole = Session::build(&program, &options).unwrap();
        // Every other call is a query that the best rows can answer.
        for at in (0..3).flat_map(|_| [rng.usize(..calls.len()), rng.usize(..3)]) {
            assert_eq!(calls[at](&mut session), calls[at](&mut whole), "call {at}, seed {seed}");
        }
    });
}

#[test]
fn a_session_spares_a_merge_whose_keys_seldom_repeat_the_search_for_best_rows() {
    let searches = |keys: usize| {
        let rows = (0..40).map(|row| format!("org({}, {row}, {row}).", row % keys)).join(" ");
        let rules =
            "facts org(k, a, s). merge m(k -> a) from org. prefer higher org(s). query q(?a) :- m(a: ?a).";
        let program = Program::parse(&format!("{rules} {rows}"), ".").unwrap();
        let mut session = Session::build(&program, &Options::default()).unwrap();
        assert_eq!(cells(&session.query("q", Semantics::Ar).unwrap().batches).len(), keys);
        let sql = "SELECT contains(sql, '_best_rows') FROM stages WHERE stage = 'routes'";
        cells(&session.sql(sql).unwrap().batches) == [["true"]]
    };
    assert_eq!([searches(4), searches(39)], [true, false]);
}

/// The rows are `k`, `a`, whether it is a delete, and `s`. The fact `n` is the row's `a`, and `5 + n` says whether its key exists.
#[test]
fn deletes_in_a_merge_equal_brute_force() {
    for_seeds(60, |seed| {
        let (rng, kind) = (&mut Rng::with_seed(seed), KINDS[1 + seed as usize % 3]);
        let mut cell = |(values, nulls): (i64, u8)| (rng.u8(..nulls) > 0).then(|| rng.i64(0..values));
        let rows = (0..5).map(|_| [(2, 10), (3, 3), (2, 8), (1, 1), (4, 12)].map(&mut cell)).collect_vec();
        let ((text, prefers), is_delete) =
            (PREFERENCES[rng.usize(..4)], |fact: usize| rows[fact % 5][2] == Some(1));
        let folder = Folder::with(&format!(
            "facts org(k: int, a: int, gone: int, s: int) from \"org.csv\". merge m(k -> a) from org. tombstone org(gone = 1).
            prefer {}. query q(?k, ?a) :- m(?k, ?a).",
            text.replace('#', "org").replace('@', "")
        ));
        folder.write(
            "org.csv",
            format!("k,a,gone,unread,s\n{}\n", rows.iter().map(|row| csv_line(row)).join("\n")),
        );
        let context = format!("{kind}\n{}\n{}", folder.text("p.rules"), folder.text("org.csv"));

        let facts = (0..10).filter(|&fact| fact >= 5 || rows[fact][1].is_some() || is_delete(fact));
        let value = |fact: usize| (!is_delete(fact)).then(|| if fact < 5 { rows[fact][1] } else { None });
        let pairs = facts.clone().cartesian_product(facts.clone());
        let rivals = pairs
            .filter(|&(x, y)| x / 5 == y / 5 && rows[x % 5][K] == rows[y % 5][K] && value(x) != value(y));
        let is_better = |&(x, y): &(usize, usize)| prefers((x, rows[x % 5]), (y, rows[y % 5]));
        let conflicts = rivals.clone().map(|(x, y)| set_of([x, y])).collect();
        let instance = Instance { facts: 10, conflicts, priority: rivals.filter(is_better).collect() };
        let living = set_of(facts.filter(|&fact| !is_delete(fact)));
        let table = |kept: Set, possible: Set| {
            let cells = |key, set: Set| {
                members(set & living & 31)
                    .filter(|&fact| rows[fact][K] == key)
                    .map(|fact| rows[fact][1])
                    .collect_vec()
            };
            let keys = members((kept & living) >> 5).map(|row| rows[row][K]);
            let lines = keys.flat_map(|key| {
                let null = cells(key, possible).is_empty().then_some(None);
                cells(key, kept).into_iter().chain(null).map(move |cell| csv_line(&[key, cell]))
            });
            lines.collect::<BTreeSet<_>>()
        };

        let run = |line: &str| folder.run(&format!("{line} --repairs {kind} --threads 1 --format csv")).ok();
        let lines = |text: String| text.lines().skip(1).map(String::from).collect::<BTreeSet<_>>();
        let repairs = instance.repairs(kind);
        let possible = repairs.iter().fold(0, |some, own| some | own);
        let tables = repairs.iter().map(|&repair| table(repair, possible));
        let brave: BTreeSet<_> = tables.clone().flatten().collect();
        assert_eq!(lines(run("query p.rules --semantics brave")), brave, "{context}");
        assert_eq!(lines(run("query p.rules")), tables.reduce(|all, own| &all & &own).unwrap(), "{context}");
        let graded = grades(&run("query p.rules --semantics all")).into_iter();
        let holding = graded.filter(|(_, grade)| grade != "none").map(|(answer, _)| answer);
        assert_eq!(holding.collect::<BTreeSet<_>>(), brave, "{context}");
        let golden = lines(run("repair p.rules"));
        assert!(
            instance.repairs("completion").iter().any(|&repair| table(repair, repair) == golden),
            "{context}"
        );
    });
}
