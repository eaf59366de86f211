//! Three random relations of parents and children, under constraints, tombstones and foreign keys, and what those mean.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{self, Instance, Set, has, members, minimal, set_of};
use crate::support::{Folder, csv_line};

pub const RELATIONS: [&str; 3] = ["p", "c", "g"];
pub const FACTS: usize = 10;
pub const ALL: Set = (1 << FACTS) - 1;

/// The columns are a key, a reference, a value and a score.
#[derive(Clone, Copy)]
pub struct Row {
    relation: usize,
    k: Option<i64>,
    r: Option<i64>,
    v: Option<i64>,
    s: Option<i64>,
}

/// Of two rows of one relation, which stands for the `#` in the text.
type Pairwise = (&'static str, fn(Row, Row) -> bool);

fn equal(one: Option<i64>, other: Option<i64>) -> bool {
    one.is_some() && one == other
}

const CONSTRAINTS: [Pairwise; 4] = [
    ("unique #(k)", |x, y| equal(x.k, y.k)),
    ("unique #(v) nulls equal", |x, y| x.v == y.v),
    ("fd #(k -> v)", |x, y| equal(x.k, y.k) && x.v.zip(y.v).is_some_and(|(a, b)| a != b)),
    ("fd #(s -> k) nulls equal", |x, y| x.s == y.s && x.k != y.k),
];

const PREFERENCES: [Pairwise; 3] = [
    ("higher #(s)", |x, y| y.s.is_some() && x.s > y.s),
    ("higher #(v) nulls last", |x, y| x.v > y.v),
    ("#(r) in (1)", |x, y| x.r == Some(1) && y.r != Some(1)),
];

struct ForeignKey {
    text: &'static str,
    child: usize,
    parent: usize,
    reference: fn(Row) -> Option<[i64; 2]>,
    key: fn(Row) -> Option<[i64; 2]>,
}

/// Together they make a chain and a diamond. Children come first, so the order of statements is no help.
const FOREIGN_KEYS: [ForeignKey; 5] = [
    ForeignKey {
        text: "g(r) -> c(k)",
        child: 2,
        parent: 1,
        reference: |x| Some([x.r?, 0]),
        key: |x| Some([x.k?, 0]),
    },
    ForeignKey {
        text: "g(1 - v) -> p(k)",
        child: 2,
        parent: 0,
        reference: |x| Some([1 - x.v?, 0]),
        key: |x| Some([x.k?, 0]),
    },
    ForeignKey {
        text: "c(r) -> p(k)",
        child: 1,
        parent: 0,
        reference: |x| Some([x.r?, 0]),
        key: |x| Some([x.k?, 0]),
    },
    ForeignKey {
        text: "c(v) -> p(k) where s > 0",
        child: 1,
        parent: 0,
        reference: |x| Some([x.v.filter(|_| x.s > Some(0))?, 0]),
        key: |x| Some([x.k?, 0]),
    },
    ForeignKey {
        text: "c(r, v) -> p(k, v)",
        child: 1,
        parent: 0,
        reference: |x| Some([x.r?, x.v?]),
        key: |x| Some([x.k?, x.v?]),
    },
];

const QUERIES: &str = "query rows(?k, ?v) :- c(k: ?k, v: ?v). query some() :- g(k: _).
    query joined(?v, ?w) :- p(k: ?k, v: ?v), c(k: ?j, r: ?k), g(r: ?j, v: ?w).";

pub struct Family {
    pub rows: Vec<Row>,
    constraints: Vec<(usize, Pairwise)>,
    /// By level, from 1.
    preferences: Vec<(usize, Pairwise)>,
    foreign_keys: Vec<&'static ForeignKey>,
    /// The relations whose rows with `s = 0` are tombstones.
    tombstones: Vec<usize>,
    /// Whether a conflict of three rows ties the relations together.
    is_tied: bool,
}

impl Family {
    pub fn random(rng: &mut Rng) -> Self {
        let cell = |rng: &mut Rng, values: i64| (rng.u8(..10) > 0).then(|| rng.i64(0..values));
        let row =
            |relation| Row { relation, k: cell(rng, 2), r: cell(rng, 2), v: cell(rng, 2), s: cell(rng, 3) };
        let rows = [0, 0, 0, 0, 1, 1, 1, 1, 2, 2].map(row).into();
        let mut some = |choices: &[Pairwise], most: usize| {
            (0..rng.usize(most / 2..=most)).map(|at| (at % 3, choices[rng.usize(..choices.len())])).collect()
        };
        Self {
            rows,
            constraints: some(&CONSTRAINTS, 3),
            preferences: some(&PREFERENCES, 1).into_iter().chain::<Vec<_>>(some(&PREFERENCES, 2)).collect(),
            foreign_keys: FOREIGN_KEYS
                .iter()
                .zip([7, 3, 7, 1])
                .filter(|(_, odds)| rng.u8(..10) < *odds)
                .map(|(key, _)| key)
                .collect(),
            tombstones: (0..3).filter(|_| rng.u8(..4) == 0).collect(),
            is_tied: rng.u8(..4) == 0,
        }
    }

    /// Row `n` has the id `n`, and is the fact `n + 1`.
    pub fn folder(&self) -> Folder {
        let about = |(relation, (text, _)): &(usize, Pairwise)| text.replace('#', RELATIONS[*relation]);
        let mut lines = RELATIONS
            .map(|name| format!("facts {name}(k: int, r: int, v: int, s: int) from \"{name}.csv\" id n"))
            .to_vec();
        lines.extend(self.foreign_keys.iter().map(|key| format!("foreign key {}", key.text)));
        lines.extend(self.constraints.iter().map(about));
        lines.extend(
            self.tombstones.iter().map(|&relation| format!("tombstone {}(s = 0)", RELATIONS[relation])),
        );
        lines.extend(self.is_tied.then(|| "deny :- p(v: ?v), c(v: ?v), g(v: ?v)".into()));
        lines.extend(
            self.preferences
                .iter()
                .zip(1..)
                .map(|(rule, level)| format!("prefer {} at level {level}", about(rule))),
        );
        let folder = Folder::with(&format!("{}.\n{QUERIES}", lines.join(".\n")));
        for (relation, name) in RELATIONS.iter().enumerate() {
            let line = |(n, x): (usize, Row)| csv_line(&[Some(n as i64), x.k, x.r, x.v, x.s]);
            folder.write(
                &format!("{name}.csv"),
                format!("n,k,r,v,s\n{}\n", self.of(relation, ALL).map(line).join("\n")),
            );
        }
        folder
    }

    fn of(&self, relation: usize, set: Set) -> impl Iterator<Item = (usize, Row)> + Clone {
        members(set & ALL).map(|n| (n, self.rows[n])).filter(move |(_, row)| row.relation == relation)
    }

    pub fn has_parents(&self, row: Row, among: Set) -> bool {
        self.foreign_keys.iter().filter(|key| key.child == row.relation).all(|key| {
            let reference = (key.reference)(row);
            reference.is_none()
                || self.of(key.parent, among).any(|(_, parent)| (key.key)(parent) == reference)
        })
    }

    pub fn is_tombstone(&self, row: Row) -> bool {
        row.s == Some(0) && self.tombstones.contains(&row.relation)
    }

    fn pairs(&self, (relation, (_, holds)): (usize, Pairwise)) -> impl Iterator<Item = (usize, usize)> {
        let pairs = self.of(relation, ALL).cartesian_product(self.of(relation, ALL));
        pairs
            .filter(move |((x, one), (y, other))| x != y && holds(*one, *other))
            .map(|((x, _), (y, _))| (x, y))
    }

    pub fn instance(&self, kind: &str) -> Instance {
        let mut violations =
            (0..FACTS).filter(|&n| !self.has_parents(self.rows[n], ALL)).map(|n| 1 << n).collect_vec();
        violations
            .extend(self.constraints.iter().flat_map(|&rule| self.pairs(rule)).map(|(x, y)| set_of([x, y])));
        let triples = (0..3).map(|relation| self.of(relation, ALL)).multi_cartesian_product();
        let triples =
            triples.filter(|rows| self.is_tied && rows.iter().all(|(_, row)| equal(row.v, rows[0].1.v)));
        violations.extend(triples.map(|rows| set_of(rows.iter().map(|(n, _)| *n))));
        let conflicts = minimal(&violations);
        let stated = self
            .preferences
            .iter()
            .zip(1..)
            .flat_map(|(&rule, level)| self.pairs(rule).map(move |(x, y)| (x, y, level)));
        let stated = stated
            .filter(|&(x, y, _)| kind != "subset" && conflicts.iter().any(|&set| has(set, x) && has(set, y)));
        Instance { facts: FACTS, priority: brute_force::priority(&stated.collect(), "grounded"), conflicts }
    }

    pub fn survivors(&self, mut kept: Set) -> Set {
        for _ in RELATIONS {
            kept = set_of(
                members(kept)
                    .filter(|&n| !self.is_tombstone(self.rows[n]) && self.has_parents(self.rows[n], kept)),
            );
        }
        kept
    }

    pub fn answers(&self, query: &str, set: Set) -> BTreeSet<String> {
        let rows = |relation| self.of(relation, set).map(|(_, row)| row);
        match query {
            "rows" => rows(1).map(|c| csv_line(&[c.k, c.v])).collect(),
            "some" => rows(2).map(|_| String::new()).collect(),
            _ => itertools::iproduct!(rows(0), rows(1), rows(2))
                .filter(|(p, c, g)| equal(p.k, c.r) && equal(c.k, g.r))
                .map(|(p, _, g)| csv_line(&[p.v, g.v]))
                .collect(),
        }
    }
}
