//! Random tables under dependencies and preference rules, and what those mean by comparing every two rows.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;

use crate::support::csv_line;

/// The columns of `r`: two keys, two values and three scores. The first column of the file is the row's number, `n`.
const COLUMNS: [&str; 7] = ["k", "j", "v", "w", "s", "t", "u"];
const K: usize = 0;
const J: usize = 1;
const V: usize = 2;
const W: usize = 3;
const S: usize = 4;
const T: usize = 5;
const U: usize = 6;

type Row = [Option<i64>; 7];
/// Of two rows by their numbers.
type Test = fn(&Table, usize, usize) -> bool;

pub struct Table {
    pub rows: Vec<Row>,
    /// Metadata: a score `s`, and the trust in it.
    trust: Vec<(i64, i64)>,
    constraints: Vec<(&'static str, Test)>,
    preferences: Vec<(i32, &'static str, Test)>,
}

const CONSTRAINTS: [(&str, Test); 18] = [
    ("fd r(k -> v)", |r, x, y| r.equal(K, x, y) && r.differ(V, x, y)),
    ("fd r(k -> v, w)", |r, x, y| r.equal(K, x, y) && (r.differ(V, x, y) || r.differ(W, x, y))),
    ("fd r(j -> w)", |r, x, y| r.equal(J, x, y) && r.differ(W, x, y)),
    ("fd r(j, k -> s, v)", |r, x, y| {
        r.equal(J, x, y) && r.equal(K, x, y) && (r.differ(S, x, y) || r.differ(V, x, y))
    }),
    ("key r(k)", |r, x, y| r.equal(K, x, y) && (J..=U).any(|column| r.differ(column, x, y))),
    ("deny :- r(k: ?k, w: ?a), r(k: ?k, w: ?b), ?a != ?b", |r, x, y| r.equal(K, x, y) && r.differ(W, x, y)),
    ("deny :- r(j: ?j, v: ?a), r(j: ?j, v: ?b), ?a < ?b", |r, x, y| r.equal(J, x, y) && r.differ(V, x, y)),
    ("deny :- r(k: ?k, t: ?a, u: 1), r(k: ?k, t: ?b, u: 1), ?a != ?b", |r, x, y| {
        r.equal(K, x, y) && r.differ(T, x, y) && r.rows[x][U] == Some(1) && r.rows[y][U] == Some(1)
    }),
    ("unique r(k)", |r, x, y| x != y && r.equal(K, x, y)),
    ("unique r(j, k) nulls equal", |r, x, y| x != y && r.same(J, x, y) && r.same(K, x, y)),
    ("fd r(k -> v, w) nulls equal", |r, x, y| r.same(K, x, y) && !(r.same(V, x, y) && r.same(W, x, y))),
    ("key r(j) nulls equal", |r, x, y| r.same(J, x, y) && !(K..=U).all(|column| r.same(column, x, y))),
    ("unique r(k + j)", |r, x, y| x != y && r.sum(K, J, x).is_some() && r.sum(K, J, x) == r.sum(K, J, y)),
    ("fd r(coalesce(k, 0) -> s + t)", |r, x, y| {
        r.rows[x][K].unwrap_or(0) == r.rows[y][K].unwrap_or(0)
            && r.sum(S, T, x).zip(r.sum(S, T, y)).is_some_and(|(a, b)| a != b)
    }),
    ("unique r(k) where u > 0", |r, x, y| {
        x != y && r.equal(K, x, y) && r.rows[x][U].min(r.rows[y][U]) > Some(0)
    }),
    ("fd r(k -> v) where s = 1 or t is null nulls equal", |r, x, y| {
        let take_part = [x, y].iter().all(|&row| r.rows[row][S] == Some(1) || r.rows[row][T].is_none());
        take_part && r.same(K, x, y) && !r.same(V, x, y)
    }),
    ("deny :- ?x = r(k: ?k), ?y = r(k: ?k), ?x != ?y", |r, x, y| x != y && r.equal(K, x, y)),
    ("key r(j) where v != w", |r, x, y| {
        let take_part =
            [x, y].iter().all(|&row| r.rows[row][V].zip(r.rows[row][W]).is_some_and(|(v, w)| v != w));
        take_part && r.equal(J, x, y) && (K..=U).any(|column| r.differ(column, x, y))
    }),
];

/// These are no dependencies. One row may break the last two by itself.
const OTHER_CONSTRAINTS: [(&str, Test); 8] = [
    ("deny :- ?x = r(k: 0, j: ?j, s: ?a), ?y = r(k: 0, j: ?j, t: ?b), ?x != ?y, ?a > ?b", |r, x, y| {
        let is_above = r.rows[x][S].zip(r.rows[y][T]).is_some_and(|(a, b)| a > b);
        x != y && is_above && r.equal(J, x, y) && r.equal(K, x, y) && r.rows[x][K] == Some(0)
    }),
    (
        "deny :- ?x = r(k: 0, j: ?j), ?y = r(k: 0, j: ?j), ?x < ?y, arrival(?x, 1), not pinned(?y)",
        |r, x, y| {
            x < y && x % 3 == 1 && y != 2 && r.equal(J, x, y) && r.equal(K, x, y) && r.rows[x][K] == Some(0)
        },
    ),
    ("deny :- r(k: ?k, j: ?j, s: ?a), r(k: ?k, j: ?j, s: ?b), abs(?a - ?b) > 1", |r, x, y| {
        let is_far = r.rows[x][S].zip(r.rows[y][S]).is_some_and(|(a, b)| (a - b).abs() > 1);
        is_far && r.equal(K, x, y) && r.equal(J, x, y)
    }),
    (
        "deny :- r(k: 0, j: ?j, s: ?a, t: ?b), r(k: 0, j: ?j, s: ?c), ?a < ?c, (?b is null or ?c < ?b)",
        |r, x, y| {
            let is_open = r.rows[x][T].is_none() || r.rows[y][S] < r.rows[x][T];
            is_open && r.greater(S, y, x) && r.equal(J, x, y) && r.equal(K, x, y) && r.rows[x][K] == Some(0)
        },
    ),
    ("deny :- r(k: 0, j: ?j, s: ?a, t: ?b), r(k: 0, j: ?j, s: ?c), ?a < ?c, ?c <= ?b", |r, x, y| {
        let ([a, b], c) = ([S, T].map(|column| r.rows[x][column]), r.rows[y][S]);
        let within = a.zip(b).zip(c).is_some_and(|((a, b), c)| a < c && c <= b);
        within && r.equal(J, x, y) && r.equal(K, x, y) && r.rows[x][K] == Some(0)
    }),
    ("deny :- r(k: 0, v: 0, j: ?j), r(k: 1, v: 1, j: ?j)", |r, x, y| {
        r.equal(J, x, y)
            && [(x, 0), (y, 1)]
                .iter()
                .all(|&(row, own)| [K, V].map(|column| r.rows[row][column]) == [Some(own); 2])
    }),
    ("deny :- r(v: ?v, s: ?s), ?v is null, not trust(?s, 0)", |r, x, y| {
        x == y && r.rows[x][V].is_none() && !r.rows[x][S].is_some_and(|score| r.trust.contains(&(score, 0)))
    }),
    ("deny :- r(s: 1, t: 1)", |r, x, y| x == y && r.rows[x][S] == Some(1) && r.rows[x][T] == Some(1)),
];

/// Each orders two rows of a key.
const ORDERS: [(&str, Test); 7] = [
    ("deny :- r(k: ?k, s: ?a), r(k: ?k, s: ?b), ?a - ?b > 1", |r, x, y| {
        r.equal(K, x, y) && r.exceeds(S, x, y, 1)
    }),
    ("deny :- r(k: ?k, t: ?a), r(k: ?k, t: ?b), 1.5 <= abs(?a - ?b)", |r, x, y| {
        r.equal(K, x, y) && r.exceeds(T, x, y, 1)
    }),
    ("deny :- r(j: ?j, u: ?a), r(j: ?j, u: ?b), 1 + ?a <= ?b", |r, x, y| {
        r.equal(J, x, y) && r.exceeds(U, x, y, 0)
    }),
    ("deny :- r(k: ?k, s: ?a, v: ?c), r(k: ?k, s: ?b, v: ?d), ?a > ?b, ?c < ?d", |r, x, y| {
        r.equal(K, x, y) && r.greater(S, x, y) && r.greater(V, y, x)
    }),
    ("deny :- r(s: ?a, t: ?c), r(s: ?b, t: ?d), ?d >= ?c, ?b < ?a", |r, x, y| {
        r.greater(S, x, y) && (r.greater(T, y, x) || r.equal(T, x, y))
    }),
    ("deny :- r(k: ?k, s: ?a, t: ?b), r(k: ?k, s: ?c), ?a < ?c, ?c <= ?b", |r, x, y| {
        r.equal(K, x, y) && r.greater(S, y, x) && r.rows[y][S] <= r.rows[x][T]
    }),
    ("deny :- r(k: ?k, w: 1, u: ?a), r(k: ?k, w: 1, u: ?b), ?a > ?b + 1", |r, x, y| {
        r.equal(K, x, y) && r.exceeds(U, x, y, 1) && [x, y].iter().all(|&row| r.rows[row][W] == Some(1))
    }),
];

const SCORES: [(&str, Test); 13] = [
    ("higher r(s)", |r, x, y| r.greater(S, x, y)),
    ("lower r(t)", |r, x, y| r.greater(T, y, x)),
    ("higher r(s) nulls last", |r, x, y| r.rows[x][S] > r.rows[y][S]),
    ("lower r(v) nulls last", |r, x, y| {
        r.greater(V, y, x) || (r.rows[x][V].is_some() && r.rows[y][V].is_none())
    }),
    ("later r", |_, x, y| x > y),
    ("earlier r", |_, x, y| x < y),
    ("higher r(t + u)", |r, x, y| r.sum(T, U, y).is_some() && r.sum(T, U, x) > r.sum(T, U, y)),
    ("r(t + u) in (2)", |r, x, y| r.sum(T, U, x) == Some(2) && r.sum(T, U, y) != Some(2)),
    ("r(u) in (2, 0)", |r, x, y| {
        let place =
            |row: usize| [Some(2), Some(0)].iter().position(|listed| *listed == r.rows[row][U]).unwrap_or(2);
        place(x) < place(y)
    }),
    ("common r(k -> v)", |r, x, y| {
        let count = |own: usize| {
            (0..r.rows.len()).filter(|&row| r.equal(K, own, row) && r.equal(V, own, row)).count()
        };
        r.equal(K, x, y) && r.rows[y][V].is_some() && count(x) > count(y)
    }),
    ("?x over ?y@ :- ?x = r(s: ?p), ?y = r(s: ?q), trust(?p, ?a), trust(?q, ?b), ?b < ?a", |r, x, y| {
        let trust =
            |row: usize| r.trust.iter().filter(move |own| Some(own.0) == r.rows[row][S]).map(|own| own.1);
        trust(x).cartesian_product(trust(y)).any(|(a, b)| a > b)
    }),
    ("?x over ?y@ :- ?x = r(j: ?j, u: ?a), ?y = r(j: ?j, u: ?b), ?a > ?b", |r, x, y| {
        r.equal(J, x, y) && r.greater(U, x, y)
    }),
    ("?x over ?y@ :- ?x = r(), ?y = r(), arrival(?x, ?a), arrival(?y, ?b), ?a > ?b", |_, x, y| x % 3 > y % 3),
];

const OTHER_PREFERENCES: [(&str, Test); 3] = [
    ("?x over ?y@ :- ?x = r(s: ?a), ?y = r(t: ?b), ?a > ?b", |r, x, y| {
        r.rows[x][S].zip(r.rows[y][T]).is_some_and(|(a, b)| a > b)
    }),
    ("?x over ?y@ :- ?x = r(k: 0, u: 0)", |r, x, _| r.rows[x][K] == Some(0) && r.rows[x][U] == Some(0)),
    ("?x over ?y@ :- pinned(?x)", |_, x, _| x == 2),
];

/// Each compares values, and is no score.
const COMPARING: [(&str, Test); 7] = [
    ("?x over ?y@ :- ?x = r(u: 0), ?y = r(u: 1)", |r, x, y| {
        (r.rows[x][U], r.rows[y][U]) == (Some(0), Some(1))
    }),
    ("?x over ?y@ :- ?x = r(s: ?a), ?y = r(s: ?b), ?a > ?b + 1", |r, x, y| {
        r.rows[x][S].zip(r.rows[y][S]).is_some_and(|(a, b)| a > b + 1)
    }),
    ("?x over ?y@ :- ?x = r(t: ?a), ?y = r(t: ?b), ?b - 2 < ?a", |r, x, y| {
        r.rows[x][T].zip(r.rows[y][T]).is_some_and(|(a, b)| b - 2 < a)
    }),
    ("?x over ?y@ :- ?x = r(s: ?a, t: ?c), ?y = r(s: ?b, t: ?d), ?a >= ?b, ?c < ?d", |r, x, y| {
        (r.greater(S, x, y) || r.equal(S, x, y)) && r.greater(T, y, x)
    }),
    ("?x over ?y@ :- ?x = r(u: ?a, w: ?c), ?y = r(t: ?a, w: ?d), ?c != ?d", |r, x, y| {
        r.rows[x][U].is_some() && r.rows[x][U] == r.rows[y][T] && r.differ(W, x, y)
    }),
    ("?x over ?y@ :- ?x = r(s: ?a, t: ?c), ?y = r(u: ?b), ?a <= ?b, ?c > 0", |r, x, y| {
        r.rows[x][T] > Some(0) && r.rows[x][S].zip(r.rows[y][U]).is_some_and(|(a, b)| a <= b)
    }),
    ("?x over ?y@ :- ?x = r(s: ?p), ?y = r(t: ?b), trust(?p, ?a), ?a > ?b", |r, x, y| {
        r.trust
            .iter()
            .any(|&(score, trust)| Some(score) == r.rows[x][S] && r.rows[y][T].is_some_and(|b| trust > b))
    }),
];

/// How many values each column has.
pub type Domains = [i64; 7];

impl Table {
    fn equal(&self, column: usize, x: usize, y: usize) -> bool {
        self.rows[x][column].is_some() && self.rows[x][column] == self.rows[y][column]
    }

    /// With NULL equal to NULL.
    fn same(&self, column: usize, x: usize, y: usize) -> bool {
        self.rows[x][column] == self.rows[y][column]
    }

    fn sum(&self, one: usize, other: usize, row: usize) -> Option<i64> {
        Some(self.rows[row][one]? + self.rows[row][other]?)
    }

    fn greater(&self, column: usize, x: usize, y: usize) -> bool {
        self.rows[y][column].is_some() && self.rows[x][column] > self.rows[y][column]
    }

    fn exceeds(&self, column: usize, x: usize, y: usize, margin: i64) -> bool {
        self.rows[x][column].zip(self.rows[y][column]).is_some_and(|(a, b)| a - b > margin)
    }

    fn differ(&self, column: usize, x: usize, y: usize) -> bool {
        self.greater(column, x, y) || self.greater(column, y, x)
    }

    /// One value in about `nulls` is NULL, in some of the columns.
    pub fn random(rng: &mut Rng, rows: usize, domains: Domains, nulls: u32) -> Self {
        let has_nulls = domains.map(|_| rng.u8(..4) == 0);
        let mut table =
            Self { rows: Vec::new(), trust: Vec::new(), constraints: Vec::new(), preferences: Vec::new() };
        for _ in 0..rows {
            let mut row: Row = std::array::from_fn(|at| {
                (!has_nulls[at] || rng.u32(..nulls) > 0).then(|| rng.i64(0..domains[at]))
            });
            if let Some(last) = table.rows.last().filter(|_| rng.u8(..5) == 0) {
                row = *last;
            }
            table.rows.push(row);
        }
        table.trust = (0..domains[S]).map(|score| (score, rng.i64(0..3))).collect();
        match rng.u8(..6) {
            0 => drop(table.trust.pop()),
            1 => table.trust.push((0, 3)),
            _ => {}
        }
        table.constraints =
            (0..[1, 1, 2, 3][rng.usize(..4)]).map(|_| CONSTRAINTS[rng.usize(..CONSTRAINTS.len())]).collect();
        if rng.u8(..4) == 0 {
            table
                .constraints
                .insert(rng.usize(..=1), OTHER_CONSTRAINTS[rng.usize(..OTHER_CONSTRAINTS.len())]);
        }
        let mut rules = rng.choose_multiple(SCORES, [0, 1, 1, 2, 2, 3, 3][rng.clone().usize(..7)]);
        rules.extend((rng.u8(..4) == 0).then(|| OTHER_PREFERENCES[rng.usize(..OTHER_PREFERENCES.len())]));
        let mut levels = if rng.u8(..5) == 0 { [1, 1, 2, 2] } else { [1, 2, 4, 7] };
        rng.shuffle(&mut levels);
        table.preferences =
            rules.into_iter().zip(levels).map(|((text, test), level)| (level, text, test)).collect();
        table
    }

    /// Leaves one key, and a score that it checks as the first level. The other preferences follow, or share that level.
    pub fn keep_newest(&mut self, rng: &mut Rng) {
        self.constraints = vec![CONSTRAINTS[[4, 4, 3, 8, 8, 9, 11, 14][rng.usize(..8)]]];
        let (text, test) = SCORES[rng.usize(..7)];
        if rng.u8(..3) == 0 {
            self.preferences.clear();
        }
        let shift = i32::from(rng.u8(..8) > 0);
        self.preferences.iter_mut().for_each(|preference| preference.0 += shift);
        self.preferences.insert(0, (1, text, test));
    }

    /// Leaves one key, and adds rules that give no ranking, often at the levels of the others.
    pub fn keep_unranked(&mut self, rng: &mut Rng) {
        self.constraints = vec![CONSTRAINTS[[0, 0, 1, 1, 4, 4, 8, 10][rng.usize(..8)]]];
        self.preferences.truncate(2);
        let count = rng.usize(1..=2);
        for (text, test) in rng.choose_multiple(COMPARING.iter().chain(&OTHER_PREFERENCES).copied(), count) {
            self.preferences.push((rng.i32(1..=3), text, test));
        }
    }

    /// Mostly adds a last level that cannot tie, or else one that may stand among the others.
    pub fn end_with_the_order_of_the_rows(&mut self, rng: &mut Rng) {
        let (text, test) = SCORES.into_iter().find(|(text, _)| *text == "later r").unwrap();
        self.preferences.push((if rng.u8(..5) > 0 { 9 } else { rng.i32(1..5) }, text, test));
    }

    /// Adds an `fd`, and now and then a constraint that orders rows.
    pub fn add_dependency(&mut self, rng: &mut Rng) {
        self.constraints.push(CONSTRAINTS[[0, 1, 2, 3, 10, 15][rng.usize(..6)]]);
        self.constraints.extend((rng.u8(..5) == 0).then(|| ORDERS[rng.usize(..ORDERS.len())]));
    }

    /// Adds a constraint that orders rows. Mostly it is the only one, or has another such beside it.
    pub fn add_order(&mut self, rng: &mut Rng) {
        match rng.u8(..4) {
            0 => {}
            1 => self.constraints = vec![ORDERS[rng.usize(..ORDERS.len())]],
            _ => self.constraints.clear(),
        }
        self.constraints.insert(rng.usize(..=self.constraints.len()), ORDERS[rng.usize(..ORDERS.len())]);
    }

    /// Row `n` is the fact `n + 1`.
    pub fn csv(&self) -> String {
        let rows = self.rows.iter().enumerate().map(|(n, row)| format!("{n},{}\n", csv_line(row))).join("");
        format!("n,{}\n{rows}", COLUMNS.join(","))
    }

    /// It reads `r.csv`. The query `q` gives `k` and `v`, `each` gives `j`, `s` and `t`, and `linked` joins.
    pub fn program(&self) -> String {
        let columns = COLUMNS.map(|name| format!("{name}: int")).join(", ");
        let mut lines =
            vec![format!("facts r({columns}) from \"r.csv\" id n. meta trust(s, rank). meta pinned(2).")];
        lines.push(format!(
            "meta arrival from sql \"SELECT range, range % 3 FROM range({})\".",
            self.rows.len()
        ));
        lines.extend(self.trust.iter().map(|(score, rank)| format!("trust({score}, {rank}).")));
        lines.extend(self.constraints.iter().enumerate().map(|(at, (text, _))| format!("[c{at}] {text}.")));
        for (at, (level, text, _)) in self.preferences.iter().enumerate() {
            let text = if text.contains('@') { text.replace("r()", "r(k: _)") } else { format!("{text}@") };
            lines.push(format!("[p{at}] prefer {}.", text.replace('@', &format!(" at level {level}"))));
        }
        lines.push(
            "query q(?k, ?v) :- r(k: ?k, v: ?v). query each(?j, ?s, ?t) :- r(j: ?j, s: ?s, t: ?t).".into(),
        );
        lines.push("query linked(?w) :- r(k: 0, j: ?j, w: ?w), r(k: 1, j: ?j).".into());
        lines.join("\n")
    }

    /// The answers of `q`, `each` and `linked` among some rows, as CSV.
    pub fn answers(&self, rows: impl Iterator<Item = usize> + Clone) -> [BTreeSet<String>; 3] {
        let cells = |row: usize, columns: &[usize]| {
            csv_line(&columns.iter().map(|&at| self.rows[row][at]).collect_vec())
        };
        let is_linked = |&x: &usize| {
            self.rows[x][K] == Some(0)
                && rows.clone().any(|y| self.rows[y][K] == Some(1) && self.equal(J, x, y))
        };
        [
            rows.clone().map(|row| cells(row, &[K, V])).collect(),
            rows.clone().map(|row| cells(row, &[J, S, T])).collect(),
            rows.clone().filter(is_linked).map(|row| cells(row, &[W])).collect(),
        ]
    }

    /// Each conflict, with the first constraint that it breaks. A row that is inconsistent alone stands twice.
    pub fn conflicts(&self) -> BTreeMap<(usize, usize), usize> {
        let first =
            |x, y| self.constraints.iter().position(|(_, breaks)| breaks(self, x, y) || breaks(self, y, x));
        let alone = (0..self.rows.len()).map(|row| first(row, row).is_some()).collect_vec();
        let pairs = (0..self.rows.len()).flat_map(|x| (x..self.rows.len()).map(move |y| (x, y)));
        pairs
            .filter(|&(x, y)| x == y || !(alone[x] || alone[y]))
            .filter_map(|(x, y)| Some(((x, y), first(x, y)?)))
            .collect()
    }

    /// For each constraint, the rows that break it.
    pub fn breaking(&self) -> Vec<Vec<usize>> {
        let rows = || 0..self.rows.len();
        let of_rule = |breaks: Test| {
            rows().filter(|&x| rows().any(|y| breaks(self, x, y) || breaks(self, y, x))).collect()
        };
        self.constraints.iter().map(|(_, breaks)| of_rule(*breaks)).collect()
    }

    /// Better, worse, level and rule.
    pub fn fired(&self, conflicts: &BTreeMap<(usize, usize), usize>) -> BTreeSet<(usize, usize, i32, usize)> {
        let pairs = conflicts.keys().filter(|(x, y)| x != y).flat_map(|&(x, y)| [(x, y), (y, x)]);
        let fired = pairs.cartesian_product(self.preferences.iter().enumerate());
        fired
            .filter(|&((x, y), (_, (_, _, prefers)))| prefers(self, x, y))
            .map(|((x, y), (rule, own))| (x, y, own.0, rule))
            .collect()
    }
}
