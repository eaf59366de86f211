//! Expressions, against an interpreter of SQL's three-valued logic.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use crate::support::{Folder, csv_line, for_seeds};

type Row = [Option<i64>; 3];

/// An expression's text, and its value on each row.
struct Evaluated<T>(String, Vec<Option<T>>);

fn combine<A: Copy, B: Copy, T>(
    form: &str,
    one: Evaluated<A>,
    other: Evaluated<B>,
    value: impl Fn(Option<A>, Option<B>) -> Option<T>,
) -> Evaluated<T> {
    let text = form.replace('$', &one.0).replace('#', &other.0);
    Evaluated(text, one.1.iter().zip(&other.1).map(|(&a, &b)| value(a, b)).collect())
}

fn number(rng: &mut Rng, rows: &[Row], depth: u8) -> Evaluated<i64> {
    if depth == 0 {
        let (column, constant) = (rng.usize(..4), rng.i64(-2..3));
        return match ["?a", "?b", "?c"].get(column) {
            Some(name) => Evaluated(name.to_string(), rows.iter().map(|row| row[column]).collect()),
            None => Evaluated(constant.to_string(), vec![Some(constant); rows.len()]),
        };
    }
    let (one, other) = (number(rng, rows, depth - 1), number(&mut rng.fork(), rows, rng.u8(..depth)));
    match rng.u8(..8) {
        0 => combine("($ + #)", one, other, |a, b| Some(a? + b?)),
        1 => combine("($ -#)", one, other, |a, b| Some(a? - b?)),
        2 => combine("$ * #", one, other, |a, b| Some(a? * b?)),
        3 => combine("abs($ - #)", one, other, |a, b| Some((a? - b?).abs())),
        4 => combine("coalesce($, #)", one, other, Option::or),
        5 => combine("greatest($, #)", one, other, Option::max),
        6 => combine("length($ || \"\" || #)", one, other, |a, b| Some(format!("{}{}", a?, b?).len() as i64)),
        _ => combine("case when # then $ end", one, truth(rng, rows, depth - 1), |a, b| {
            a.filter(|_| b == Some(true))
        }),
    }
}

fn either(one: Option<bool>, other: Option<bool>) -> Option<bool> {
    if one == Some(true) || other == Some(true) { Some(true) } else { one.and(other) }
}

fn not(value: Option<bool>) -> Option<bool> {
    value.map(|value| !value)
}

fn truth(rng: &mut Rng, rows: &[Row], depth: u8) -> Evaluated<bool> {
    if depth > 0 && rng.bool() {
        let (one, other) = (truth(rng, rows, depth - 1), truth(rng, rows, depth - 1));
        return match rng.u8(..4) {
            0 => combine("($ or #)", one, other, either),
            1 => combine("($ and #)", one, other, |a, b| not(either(not(a), not(b)))),
            2 => combine("(not $ or #)", one, other, |a, b| either(not(a), b)),
            _ => combine("not ($ or #)", one, other, |a, b| not(either(a, b))),
        };
    }
    let (one, other) = (number(rng, rows, depth), number(&mut rng.fork(), rows, rng.u8(..=depth)));
    let is_in = |a: Option<i64>, b: Option<i64>| either(a.map(|a| a == 1), a.zip(b).map(|(a, b)| a == b));
    match rng.u8(..11) {
        0 => combine("$ = #", one, other, |a, b| Some(a? == b?)),
        1 => combine("$ != #", one, other, |a, b| Some(a? != b?)),
        2 => combine("not $ < #", one, other, |a, b| Some(a? >= b?)),
        3 => combine("$ is null", one, other, |a, _| Some(a.is_none())),
        4 => combine("$ is not null", one, other, |a, _| Some(a.is_some())),
        5 => combine("$ is distinct from #", one, other, |a, b| Some(a != b)),
        6 => combine("$ in (1, #)", one, other, is_in),
        7 => combine("$ not in (1, #)", one, other, |a, b| not(is_in(a, b))),
        8 => combine("$ / 2 > #", one, other, |a, b| Some(a? > 2 * b?)),
        9 => combine("cast($ as text) like \"-%\"", one, other, |a, _| Some(a? < 0)),
        _ => combine("$ between 0 and #", one, other, |a, b| {
            not(either(a.map(|a| a < 0), a.zip(b).map(|(a, b)| a > b)))
        }),
    }
}

#[test]
fn expressions_equal_an_interpreter_in_queries_rules_and_constraints() {
    for_seeds(60, |seed| {
        let mut rng = Rng::with_seed(seed);
        let rows: Vec<Row> =
            (0..30).map(|_| [(); 3].map(|()| (rng.u8(..5) > 0).then(|| rng.i64(-2..4)))).collect();
        let (value, test) =
            (number(&mut rng, &rows, 1 + seed as u8 % 3), truth(&mut rng, &rows, seed as u8 % 4));
        let (body, on_columns) = ("r(?n, ?a, ?b, ?c)", test.0.replace('?', ""));
        let folder = Folder::with(&format!(
            r#"facts r(n: int, a: int, b: int, c: int) from "r.csv".
            query direct(?n, ?v) :- {body}, ?v = {0}, {1}.
            derived(?n, ?v) :- {body}, {1}, ?v = {0}.  query through_rule(?n, ?v) :- derived(?n, ?v).
            facts s(n: int, a: int, b: int, c: int) from "r.csv".  deny :- s(?n, ?a, ?b, ?c), {1}.
            facts t(n: int, a: int, b: int, c: int) from "r.csv".  tombstone t({on_columns}).
            query allowed(?n) :- s(n: ?n).  query alive(?n) :- t(n: ?n)."#,
            value.0, test.0
        ));
        let lines = rows.iter().enumerate().map(|(n, row)| format!("{n},{}\n", csv_line(row)));
        folder.write("r.csv", format!("n,a,b,c\n{}", lines.collect::<String>()));
        let run = folder.run("query p.rules --format csv --out o");
        assert_eq!(run.code, Some(0), "{}\n{}", folder.text("p.rules"), run.stderr);
        let (holding, failing): (Vec<_>, Vec<_>) = (0..rows.len()).partition(|&n| test.1[n] == Some(true));
        let with_values: BTreeSet<_> =
            holding.iter().map(|&n| csv_line(&[Some(n as i64), value.1[n]])).collect();
        let others = failing.iter().map(usize::to_string).collect();
        for (name, expected) in [
            ("direct", &with_values),
            ("through_rule", &with_values),
            ("allowed", &others),
            ("alive", &others),
        ] {
            let found = folder.text(&format!("o/{name}.csv"));
            assert!(
                found.lines().skip(1).sorted().eq(expected),
                "{name}:\n{found}\n{expected:?}\n{}",
                folder.text("p.rules")
            );
        }
    });
}

#[test]
fn a_failure_names_the_rule_and_the_value_wherever_the_expression_stands() {
    for (expression, value) in [("cast(@w as int)", "\"n/a\""), ("@n + 1", "9223372036854775807")] {
        let (on_variables, on_columns) = (expression.replace('@', "?"), expression.replace('@', ""));
        for statement in [
            format!("query q(?v, ?u) :- t(_, ?w, ?n), ?v = {on_variables}, ?u = ({on_variables}) * 2"),
            format!("query q(s: sum({on_variables}), m: min({on_variables})) :- t(_, ?w, ?n)"),
            format!("deny :- t(_, ?w, ?n), {on_variables} > 0"),
            format!("deny :- t(?k, ?w, ?n), u(?m), {on_variables} = ?m"),
            format!("unique t({on_columns})"),
            format!("fd t(k -> {on_columns})"),
            format!("tombstone t({on_columns} < 0)"),
            format!("foreign key t({on_columns}) -> u(m)"),
            format!("prefer higher t({on_columns}). unique t(k)"),
        ] {
            let folder = Folder::with(&format!(
                r#"facts t(k, w, n). t(1, "12", 1). t(1, "n/a", 9223372036854775807). facts u(m). u(2). query all() :- t(_, _, _), u(_).
                [mine] {statement}."#
            ));
            for route in ["ranks", "pairs"] {
                folder.run(&format!("query p.rules --route {route}")).fails(&["`mine`", value]);
            }
        }
    }
}

#[test]
fn a_value_that_is_converted_or_derived_may_stand_in_an_expression() {
    let folder = Folder::with(
        r#"facts whole from sql "SELECT 2 AS n". facts float from sql "SELECT 2::DOUBLE AS n". meta m(6). meta m(7).
        next(?v) :- whole(?n), ?v = ?n + 1.
        query joined(?v) :- float(?n), whole(?n), ?v = cast(?n as int) * 2.
        query negated(?v) :- next(?v), not (m(?w), ?w = ?v * 3), not not (m(?w), ?w = ?v * 2)."#,
    );
    assert_eq!(["joined", "negated"].map(|name| folder.graded(&[name])), ["4,iar", "3,iar"]);
}
