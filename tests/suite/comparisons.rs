//! Equal and less mean the same for every two types, in every format, on every route. The oracle is exact arithmetic.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, TimeUnit, i256};
use fastrand::Rng;
use itertools::Itertools;
use num_bigint::BigInt;

use crate::support::{Folder, batch, for_seeds, integers};

/// Every number here is a whole multiple of ten to minus this.
const SCALE: usize = 60;

/// Neighbours that one type or another cannot tell apart.
const NUMBERS: [&[&str]; 9] = [
    &["0", "1", "-1", "0.5", "-0.5", "2"],
    &["19.99", "19.989999771118164", "19.990000000000000001", "20"],
    &["0.1", "0.10000000000000001", "0.100000000000000000000000000001", "0.000001", "-0.00000015"],
    &["0.9999999999999999", "1", "0.9800278437003827", "0.9800278437003828"],
    &[
        "16777216",
        "16777217",
        "9007199254740992",
        "9007199254740993",
        "-9007199254740993",
        "-9007199254740992",
    ],
    &[
        "1152921504606846976",
        "1152921504606847000",
        "9223372036854775807",
        "9223372036854775808",
        "-9223372036854775808",
    ],
    &[
        "18446744073709551615",
        "18446744073709551616",
        "10000000000000000000000000",
        "10000000000000000000000001",
    ],
    &[
        "170141183460469231731687303715884105727",
        "170141183460469231731687303715884105728",
        "340282366920938463463374607431768211455",
    ],
    &[
        "100000000000000000000000000000000000000000000000.5",
        "100000000000000000000000000000000000000000000000",
        "-7",
    ],
];

/// Nanoseconds from 1970.
const TIMES: [&[i128]; 4] = [
    &[0, 1, -1, 1000, 1_000_000, 1_000_000_000, -86_400_000_000_000],
    &[
        1_709_251_200_000_000_000,
        1_709_251_200_000_000_001,
        1_709_251_200_000_001_000,
        1_709_251_199_999_999_999,
    ],
    &[253_402_214_400_000_000_000, 253_402_300_799_999_999_000, 253_402_300_799_999_999_900],
    &[-30_610_224_000_000_000_000, -30_610_223_999_000_000_000, 9_000_000_000_000_000_000],
];

fn exact(digits: &str) -> BigInt {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    format!("{whole}{fraction:0<SCALE$}").parse().unwrap()
}

/// A float is the shortest decimal that prints it, or exactly itself if it is a whole number of 64 bits.
fn digits_of(float: f64) -> String {
    if float.fract() == 0.0 && float.abs() < 2f64.powi(64) {
        (float as i128).to_string()
    } else {
        float.to_string()
    }
}

/// A value as the oracle has it, and as a program writes it.
#[derive(Clone)]
struct Known {
    exact: BigInt,
    constant: Option<String>,
}

fn number(digits: &str) -> Known {
    Known { exact: exact(digits), constant: Some(digits.into()) }
}

fn time(nanoseconds: i128) -> Known {
    let (seconds, rest) = (nanoseconds.div_euclid(1_000_000_000), nanoseconds.rem_euclid(1_000_000_000));
    let time = chrono::DateTime::from_timestamp(seconds as i64, rest as u32).unwrap().naive_utc();
    Known { exact: nanoseconds.into(), constant: Some(format!("\"{time}\"")) }
}

enum Data {
    Typed(ArrayRef),
    /// Cast in a SELECT to this type.
    Selected(&'static str),
    /// In the program, in CSV or in Turtle, which choose a type themselves.
    Written,
}

fn numbers(pool: &[&str], rng: &mut Rng) -> (Vec<Known>, Data) {
    fn parsed<T: std::str::FromStr>(pool: &[&str]) -> Vec<T> {
        pool.iter().filter_map(|digits| digits.parse().ok()).collect()
    }
    fn known<T: ToString>(values: &[T]) -> Vec<Known> {
        values.iter().map(|value| number(&value.to_string())).collect()
    }
    let decimals = |digits: u8, scale: usize| {
        let unit = BigInt::from(10).pow((SCALE - scale) as u32);
        let fits = |own: &&&str| {
            exact(own) % &unit == BigInt::ZERO
                && (exact(own) / &unit).magnitude().to_string().len() <= digits.into()
        };
        let values = pool.iter().filter(fits).collect_vec();
        let scaled = values.iter().map(|own| i256::from_string(&(exact(own) / &unit).to_string()).unwrap());
        let wide =
            Decimal256Array::from_iter_values(scaled).with_precision_and_scale(digits, scale as i8).unwrap();
        let kind =
            if digits > 38 { wide.data_type().clone() } else { DataType::Decimal128(digits, scale as i8) };
        (known(&values), Data::Typed(arrow::compute::cast(&wide, &kind).unwrap()))
    };
    match rng.usize(..13) {
        0 => (known(&parsed::<i32>(pool)), Data::Typed(Arc::new(Int32Array::from(parsed::<i32>(pool))))),
        1 => (known(&parsed::<i64>(pool)), Data::Typed(integers(&parsed(pool)))),
        2 => (known(&parsed::<u64>(pool)), Data::Typed(Arc::new(UInt64Array::from(parsed::<u64>(pool))))),
        3 => (known(&parsed::<i128>(pool)), Data::Selected("HUGEINT")),
        4 => (known(&parsed::<u128>(pool)), Data::Selected("UHUGEINT")),
        5 => {
            let floats = parsed::<f32>(pool).into_iter().filter(|float| float.is_finite()).collect_vec();
            let meant =
                floats.iter().map(|float| digits_of(float.to_string().parse().unwrap())).collect_vec();
            (known(&meant), Data::Typed(Arc::new(Float32Array::from(floats))))
        }
        6 | 7 => (
            known(&parsed(pool).into_iter().map(digits_of).collect_vec()),
            Data::Typed(Arc::new(Float64Array::from(parsed::<f64>(pool)))),
        ),
        8 => decimals(9, 2),
        9 => decimals(38, [0, 18, 30][rng.usize(..3)]),
        10 => decimals(76, [1, 30][rng.usize(..2)]),
        _ => (known(pool), Data::Written),
    }
}

fn times(pool: &[i128], are_durations: bool, rng: &mut Rng) -> (Vec<Known>, Data) {
    let units = [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
    let (choice, zone) =
        (rng.usize(..if are_durations { 4 } else { 6 }), rng.bool().then(|| "+00:00".into()));
    let (unit, kind) = match choice {
        4 => (86_400_000_000_000, DataType::Date32),
        5 => return (pool.iter().copied().map(time).collect(), Data::Written),
        _ if are_durations => (1000i128.pow(3 - choice as u32), DataType::Duration(units[choice])),
        _ => (1000i128.pow(3 - choice as u32), DataType::Timestamp(units[choice], zone)),
    };
    let counts = pool
        .iter()
        .filter(|&own| own % unit == 0)
        .filter_map(|own| i64::try_from(own / unit).ok())
        .collect_vec();
    let known = counts.iter().map(|&count| time(i128::from(count) * unit));
    let known = known.map(|own| Known { constant: own.constant.filter(|_| !are_durations), ..own }).collect();
    let counts = if choice == 4 {
        arrow::compute::cast(&integers(&counts), &DataType::Int32).unwrap()
    } else {
        integers(&counts)
    };
    (known, Data::Typed(arrow::compute::cast(&counts, &kind).unwrap()))
}

/// Writes the relation `name(n, v)`, and returns the statement that loads it.
fn store(folder: &Folder, name: &str, (values, data): &(Vec<Known>, Data), rng: &mut Rng) -> String {
    let rows = |row: &dyn Fn(usize, &str) -> String, between: &str| {
        values.iter().enumerate().map(|(n, own)| row(n, own.constant.as_ref().unwrap())).join(between)
    };
    let is_time = values[0].constant.as_ref().is_some_and(|constant| constant.starts_with('"'));
    match (data, rng.usize(..3)) {
        (Data::Typed(column), format) => {
            let file = format!("{name}.{}", if format == 0 { "arrow" } else { "parquet" });
            let numbers = integers(&(0..values.len() as i64).collect_vec());
            folder.write_batch(&file, &batch(vec![("n", numbers), ("v", column.clone())]));
            format!("facts {name} from \"{file}\".")
        }
        (Data::Selected(kind), _) => {
            format!(
                "facts {name} from sql \"VALUES {}\".",
                rows(&|n, value| format!("({n}, '{value}'::{kind})"), ", ")
            )
        }
        (Data::Written, 0) if is_time => {
            folder.write(
                &format!("{name}.csv"),
                format!("n,v\n{}\n", rows(&|n, value| format!("{n},{value}"), "\n")),
            );
            format!("facts {name} from \"{name}.csv\".")
        }
        (Data::Written, 0 | 1) if !is_time => rows(&|n, value| format!("{name}({n}, {value})."), " "),
        (Data::Written, _) => {
            let literal = |value: &str| {
                if is_time {
                    format!("{}^^xsd:dateTime", value.replace(' ', "T"))
                } else {
                    format!("\"{value}\"^^xsd:decimal")
                }
            };
            let triples = rows(&|n, value| format!("{n}\t<e:{name}>\t{}", literal(value)), "\n");
            folder.write(&format!("{name}.tsv"), format!("subject\tpredicate\tobject\n{triples}\n"));
            format!("triples from \"{name}.tsv\".")
        }
    }
}

type Holds = fn(&BigInt, &BigInt) -> bool;

const OPERATORS: [(&str, Holds); 6] = [
    ("=", BigInt::eq),
    ("!=", BigInt::ne),
    ("<", BigInt::lt),
    ("<=", BigInt::le),
    (">", BigInt::gt),
    (">=", BigInt::ge),
];

fn pairs(ones: &[Known], others: &[Known], holds: Holds) -> BTreeSet<String> {
    let all = ones.iter().enumerate().cartesian_product(others.iter().enumerate());
    all.filter(|((_, one), (_, other))| holds(&one.exact, &other.exact))
        .map(|((n, _), (m, _))| format!("{n},{m}"))
        .collect()
}

fn lines(csv: &str) -> BTreeSet<String> {
    csv.lines().skip(1).map(String::from).collect()
}

struct Case {
    folder: Folder,
    sources: String,
    a: Vec<Known>,
    b: Vec<Known>,
    seed: u64,
}

impl Case {
    fn random(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (folder, family) = (Folder::new(), rng.usize(..10));
        let digits = rng.choose_multiple(NUMBERS, 3).concat().into_iter().chain(["3"]).collect_vec();
        let nanoseconds = [rng.choose_multiple(TIMES, 2).concat(), vec![86_400_000_000_000]].concat();
        let [a, b] = [(); 2].map(|()| {
            if family < 7 { numbers(&digits, &mut rng) } else { times(&nanoseconds, family == 9, &mut rng) }
        });
        let sources =
            format!("{}\n{}\n", store(&folder, "a", &a, &mut rng), store(&folder, "b", &b, &mut rng));
        Self { folder, sources, a: a.0, b: b.0, seed }
    }

    fn run(&self, statements: &str, line: &str) -> String {
        let run = self.folder.write("p.rules", format!("{}{statements}", self.sources)).run(line);
        assert_eq!(run.code, Some(0), "seed {}: {}{statements}\n{}", self.seed, self.sources, run.stderr);
        run.stdout
    }

    fn queries_agree(&self) {
        let mut queries = vec![(
            "joined".to_string(),
            "query joined(?n, ?m) :- a(?n, ?v), b(?m, ?v).".to_string(),
            pairs(&self.a, &self.b, BigInt::eq),
        )];
        for (at, (operator, holds)) in OPERATORS.into_iter().enumerate() {
            let query = format!("query q{at}(?n, ?m) :- a(?n, ?v), b(?m, ?w), ?v {operator} ?w.");
            queries.push((format!("q{at}"), query, pairs(&self.a, &self.b, holds)));
        }
        let (operator, holds) = OPERATORS[self.seed as usize % 6];
        // The shortest digits of a large float stand for that float, and so are left out as a constant.
        let constants = self
            .b
            .iter()
            .enumerate()
            .filter(|(_, own)| own.constant.as_deref().is_some_and(|own| own != "1152921504606847000"));
        for (m, own) in constants.take(8) {
            let query =
                format!("query c{m}(?n, 0) :- a(?n, ?v), ?v {operator} {}.", own.constant.as_ref().unwrap());
            queries.push((format!("c{m}"), query, pairs(&self.a, std::slice::from_ref(own), holds)));
        }
        self.run(
            &queries.iter().map(|(_, query, _)| query).join("\n"),
            "query p.rules --out out --format csv",
        );
        for (name, query, expected) in queries {
            assert_eq!(
                lines(&self.folder.text(&format!("out/{name}.csv"))),
                expected,
                "seed {}: {}{query}",
                self.seed,
                self.sources
            );
        }
    }

    /// Equality takes the hashed join, and an order takes the sweep.
    fn conflicts_agree(&self) {
        let (operator, holds) = OPERATORS[self.seed as usize / 6 % 6];
        for (body, holds) in [
            ("a(_, ?v), b(_, ?v)".into(), OPERATORS[0].1),
            (format!("a(_, ?v), b(_, ?w), ?v {operator} ?w"), holds),
        ] {
            let summary: serde_json::Value =
                serde_json::from_str(&self.run(&format!("deny :- {body}."), "build p.rules --format json"))
                    .unwrap();
            assert_eq!(
                summary["conflicts"],
                pairs(&self.a, &self.b, holds).len(),
                "seed {}: {}{body}",
                self.seed,
                self.sources
            );
        }
    }

    fn the_highest_wins_and_is_explained(&self) {
        let rules = "deny :- a(_, ?v), a(_, ?w), ?v != ?w. prefer ?x over ?y :- ?x = a(_, ?v), ?y = a(_, ?w), ?v > ?w.
            query q(?n, ?v) :- a(?n, ?v).";
        let answers = self.run(rules, "query p.rules --format csv --semantics all");
        let highest = self.a.iter().map(|own| &own.exact).max().unwrap();
        let rows = answers.lines().skip(1).map(|line| line.split(',').collect_vec()).collect_vec();
        let expected =
            self.a.iter().map(|own| if own.exact == *highest { "iar" } else { "none" }).collect_vec();
        assert_eq!(
            rows.iter().map(|row| row[2]).collect_vec(),
            expected,
            "seed {}: {}",
            self.seed,
            self.sources
        );
        let row = &rows[self.seed as usize % rows.len()];
        let explained = self.folder.run_with(&["explain", "p.rules", "q", "--", row[0], row[1]]).ok();
        assert!(
            explained.contains(&format!("[a:{}]", row[0].parse::<usize>().unwrap() + 1)),
            "seed {}: {explained}",
            self.seed
        );
    }

    /// A union holds each value once, unless no one type holds them all, which is then an error.
    fn a_union_rounds_nothing(&self) {
        let program = format!("{}query u(?v) :- a(_, ?v). query u(?v) :- b(_, ?v).", self.sources);
        let run = self.folder.write("p.rules", program).run("query p.rules --format csv");
        let distinct = self.a.iter().chain(&self.b).map(|own| &own.exact).unique().count();
        let is_right = if run.code == Some(0) {
            run.stdout.lines().count() == distinct + 1
        } else {
            run.stderr.contains("cannot hold it")
        };
        assert!(is_right, "seed {}: {}{}{}", self.seed, self.sources, run.stdout, run.stderr);
    }

    fn a_repair_reads_back(&self) {
        self.run("", "repair p.rules --out out");
        let again =
            "facts again from \"out/a.parquet\". query q(?n, ?m) :- a(?n, ?v), again(?m, ?w), ?v = ?w.";
        let is_text = self.folder.parquet("out/a.parquet").column(1).data_type() == &DataType::Utf8;
        if !is_text {
            assert_eq!(
                lines(&self.run(again, "query p.rules --format csv")),
                pairs(&self.a, &self.a, BigInt::eq),
                "seed {}: {}",
                self.seed,
                self.sources
            );
        }
    }
}

#[test]
fn any_two_types_compare_exactly_on_every_route() {
    for_seeds(90, |seed| {
        let case = Case::random(seed);
        case.queries_agree();
        case.conflicts_agree();
        case.the_highest_wins_and_is_explained();
        case.a_union_rounds_nothing();
        case.a_repair_reads_back();
    });
}

#[test]
fn a_hash_does_not_depend_on_the_width_of_an_integer() {
    let fillers: String = (0..201).map(|n| format!("r{n}({n}). deny :- a(?x), r{n}(?x). ")).collect();
    let sources = r#"facts a from sql "SELECT -1::BIGINT". facts b from sql "SELECT -1::INTEGER"."#;
    let folder = Folder::with(&format!("{sources} {fillers} deny :- a(?x), b(?x). query q(?x) :- a(?x)."));
    assert_eq!(folder.graded(&[]), "-1,brave");
}

#[test]
fn what_is_printed_is_what_explain_takes() {
    let values = [
        ("'infinity'::DATE", "infinity"),
        ("'-infinity'::TIMESTAMPTZ", "-infinity"),
        ("'300000-02-29'::DATE", "+300000-02-29"),
        ("'290000-01-01 10:00:00.5'::TIMESTAMP", "+290000-01-01 10:00:00.500"),
        ("'0045-03-15 (BC)'::DATE", "-0044-03-15"),
        ("'-inf'::DOUBLE", "-inf"),
        ("1e300::DOUBLE", "1e300"),
        ("'24:00:00'::TIME", "24:00:00"),
        ("'10:00:00.5'::TIME", "10:00:00.500"),
        ("'\\\\xFF'::BLOB", "ff"),
        ("INTERVAL 3 DAY", "3 days"),
        ("['a']", "[a]"),
    ];
    for (value, printed) in values {
        let folder = Folder::with(&format!("facts a from sql \"SELECT {value}\". query q(?v) :- a(?v)."));
        assert_eq!(folder.graded(&[]), format!("{printed},iar"));
        assert!(
            folder.run_with(&["explain", "p.rules", "q", "--", printed]).ok().contains("Its grade is iar"),
            "{value}"
        );
    }
}

#[test]
fn categories_keep_their_order() {
    let select = "SELECT 1 AS k, unnest(['mid', 'high', 'low'])::ENUM('low', 'mid', 'high') AS v";
    let rules = "key a(k). prefer higher a(v). query q(?v) :- a(v: ?v), ?v > \"low\".";
    let folder = Folder::with(&format!("facts a from sql \"{select}\". {rules}"));
    for route in ["ranks", "twins", "pairs"] {
        assert_eq!(folder.graded(&["--route", route]), "high,iar mid,none");
    }
    folder.write("p.rules", format!("facts a from sql \"{select}\".")).run("repair p.rules --out out").ok();
    assert_eq!(
        folder.write("p.rules", format!("facts a from \"out/a.parquet\". {rules}")).graded(&[]),
        "high,iar mid,none"
    );
    folder
        .run_with(&["query", "p.rules", "-e", "query r(?v) :- a(v: ?v), ?v < \"huge\""])
        .fails(&["none of the column's categories", "low, mid, high"]);
    let as_text = format!("facts a(k, v: text) from \"out/a.parquet\". {rules}");
    assert_eq!(folder.write("p.rules", as_text).graded(&[]), "mid,iar");
}
