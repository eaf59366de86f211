//! The library's session on tables in memory, against the command on the same rows in a file.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, Float64Array, Int32Array, ListArray, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Int32Type, TimeUnit};
use itertools::Itertools;
use tiebreak::bindings::{Interrupt, Settings};
use tiebreak::{Input, Keep, Options, Program, Question, Semantics, Session};

use crate::support::{Folder, batch, cells, for_seeds};

const RULES: &str = "facts r. [one] fd r(k -> v). [best] prefer higher r(n) nulls last.
    query q(?k, ?v) :- r(k: ?k, v: ?v). query total(?v, n: sum(?n)) :- r(v: ?v, n: ?n).";

/// Enough rows to be read in place, with text on both sides of the length that DuckDB holds inline.
fn random_table(random: &mut fastrand::Rng, rows: usize) -> RecordBatch {
    use DataType::*;
    let mut draw = |count: i32| {
        (0..rows).map(|_| (random.u8(..20) > 0).then(|| random.i32(..).rem_euclid(count))).collect_vec()
    };
    let (keys, values, scores) = (draw(rows as i32 / 3), draw(8), draw(4));
    let values: StringArray = values
        .iter()
        .map(|value| Some("é€".repeat((*value)? as usize / 2) + &"xy"[..(*value)? as usize % 2 * 2]))
        .collect();
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>(
        scores.iter().map(|score| Some(vec![*score; (*score)? as usize])),
    );
    let floats: Float64Array =
        scores.iter().map(|score| Some(f64::from((*score)?) / f64::from((*score)? % 3))).collect();
    let mut cast = |column: &dyn arrow::array::Array, kinds: &[DataType]| {
        arrow::compute::cast(column, &kinds[random.usize(..kinds.len())]).unwrap()
    };
    let (keys, dictionary) = (Int32Array::from(keys), Dictionary(Box::new(Int8), Box::new(Utf8)));
    let times = arrow::compute::cast(&keys, &Int64).unwrap();
    batch(vec![
        ("k", cast(&keys, &[Int32, Int64, UInt64, LargeUtf8, Date32, Decimal128(20, 2)])),
        ("v", cast(&values, &[Utf8, LargeUtf8, Utf8View, dictionary])),
        ("n", cast(&Int32Array::from(scores), &[Int8, Int64, Float32])),
        ("lists", Arc::new(lists) as ArrayRef),
        ("floats", Arc::new(floats)),
        (
            "time",
            cast(
                &times,
                &[
                    Timestamp(TimeUnit::Millisecond, None),
                    Timestamp(TimeUnit::Nanosecond, Some("+02:00".into())),
                ],
            ),
        ),
    ])
}

fn program_on(table: &RecordBatch, batch_size: usize) -> Program {
    let slice = |start: usize| table.slice(start, batch_size.min(table.num_rows() - start));
    let mut program = Program::parse(RULES, ".").unwrap();
    let batches = (0..table.num_rows()).step_by(batch_size).map(slice).chain([table.slice(0, 0)]).collect();
    program.add_input("r", Input::Batches(table.schema(), batches)).unwrap();
    program
}

#[test]
fn batches_give_what_the_command_gives_on_their_file() {
    for_seeds(8, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let (table, folder) =
            (random_table(&mut random, if seed % 4 == 3 { 60 } else { 12_000 }), Folder::with(RULES));
        let mut session =
            Session::build(&program_on(&table, [37, 5000][seed as usize % 2]), &Options::default()).unwrap();
        // Under this name, the places of the rows are the same too.
        folder.write_batch("r.arrow", &table).write("r", folder.read("r.arrow"));
        let run = |line: &str| folder.run(&format!("{line} --input r=r")).ok();
        run("query p.rules --semantics all --out answers");
        for name in ["q", "total"] {
            let answers = session.query(name, Semantics::All).unwrap();
            assert_eq!(
                cells(&answers.batches),
                cells(&[folder.parquet(&format!("answers/{name}.parquet"))]),
                "seed {seed}"
            );
        }
        for (flags, keep, seed) in [
            ("", None, None),
            ("--seed 3", None, Some(3)),
            ("--keep iar", Some(Keep::Iar), None),
            ("--keep all", Some(Keep::All), None),
        ] {
            run(&format!("repair p.rules --out clean {flags}"));
            let repair = session.repair(keep, seed).unwrap();
            assert_eq!(repair.tables.len(), if keep == Some(Keep::All) { 1 } else { 2 });
            for (name, own) in repair.tables {
                let written = folder.parquet(&format!("clean/{name}.parquet"));
                assert_eq!(cells(&own.batches), cells(std::slice::from_ref(&written)), "{name} with {flags}");
                assert_eq!(own.schema.fields(), written.schema().fields());
            }
        }
        assert_eq!(session.summary().unwrap().to_string(), run("build p.rules"));
        let explained = session.explain(&Question::Fact("r:17".into()), Semantics::Ar).unwrap();
        assert_eq!(explained.to_json() + "\n", run("explain p.rules --fact r:17 --format jsonl"));
        assert!(explained.to_string().contains("r, row 17"));
    });
}

/// The first query reads only the newest rows of each key, and what follows needs the others too.
#[test]
fn a_session_on_a_log_is_right_whatever_is_asked_first() {
    for_seeds(4, |seed| {
        let score = if seed % 2 == 0 { "hash(i, 2) % 9" } else { "nullif(hash(i, 2) % 60, 0)" };
        let text = format!(
            r#"facts r from sql "SELECT hash(i, {seed}) % 30 AS k, hash(i, 1) % 3 AS v, {score} AS n FROM range(400) t(i)".
            key r(k). prefer higher r(n). query q(?k, ?v) :- r(?k, ?v, _)."#
        );
        let (folder, program) = (Folder::with(&text), Program::parse(&text, ".").unwrap());
        let named = |text: String| text.replace("p.rules", "program");
        let mut session = Session::build(&program, &Options::default()).unwrap();
        let csv =
            |table: tiebreak::Table| cells(&table.batches).iter().map(|row| row.join(",") + "\n").join("");
        assert_eq!(
            csv(session.query("q", Semantics::All).unwrap()).trim_end().replace('\n', " "),
            folder.graded(&[])
        );
        for fact in (1..400).step_by(57).map(|row| format!("r:{row}")) {
            let printed = folder.run(&format!("explain p.rules --fact {fact}")).ok();
            assert_eq!(
                session.explain(&Question::Fact(fact), Semantics::Ar).unwrap().to_string(),
                named(printed)
            );
        }
        for sql in [
            "FROM priority ORDER BY ALL",
            "FROM grades ORDER BY ALL",
            "SELECT k, v FROM repaired.r ORDER BY ALL",
        ] {
            assert_eq!(csv(session.sql(sql).unwrap()), folder.sql(sql));
        }
        let totals = |json: serde_json::Value| {
            ["conflicts", "facts_in_conflict", "priority"].map(|key| json[key].clone())
        };
        let summary = serde_json::from_str(&session.summary().unwrap().to_json()).unwrap();
        assert_eq!(totals(summary), totals(folder.run("build p.rules --format json").json()));
    });
}

#[test]
fn a_query_in_sql_leaves_the_session_as_it_was() {
    let program =
        Program::parse("r(1, 2). r(1, 3). r(4, 5). key r(column1). query sql(?k) :- r(?k, _).", ".").unwrap();
    let mut session = Session::build(&program, &Options::default()).unwrap();
    let negating = session.query_sql(
        "SELECT column1 FROM r a WHERE NOT EXISTS (SELECT 1 FROM r WHERE column1 = a.column2)",
        Semantics::Ar,
    );
    assert_eq!(cells(&negating.unwrap().batches), [["1"], ["4"]]);
    let refused = session.query_sql("SELECT column3 FROM r", Semantics::Ar);
    assert!(refused.unwrap_err().to_string().contains("\"column3\" not found"));
    assert_eq!(
        cells(&session.query_sql("SELECT sum(column2) FROM r", Semantics::Ar).unwrap().batches),
        [["7", "8"]]
    );
    assert_eq!(cells(&session.query_sql("SELECT column2 FROM r", Semantics::Ar).unwrap().batches), [["5"]]);
    assert_eq!(cells(&session.query("sql", Semantics::Ar).unwrap().batches), [["1"], ["4"]]);
    assert_eq!(session.queries(), ["sql"]);
}

type Call = fn(&mut Session) -> Result<Vec<RecordBatch>, tiebreak::Error>;
const CALLS: [Call; 4] = [
    |session| Ok(session.query("q", Semantics::All)?.batches),
    |session| Ok(session.query("total", Semantics::All)?.batches),
    |session| Ok(session.repair(None, None)?.tables.remove(1).1.batches),
    |session| {
        Ok(session.sql("SELECT holds, count(*) FROM (FROM answers.q UNION ALL BY NAME SELECT holds FROM grades) GROUP BY ALL ORDER BY ALL")?.batches)
    },
];

/// Returns whether the call failed.
fn interrupted(session: &mut Session, call: Call, interrupt: &Interrupt, delay: Duration) -> bool {
    let has_failed = std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(delay);
            interrupt.raise();
        });
        call(session).is_err()
    });
    interrupt.clear();
    has_failed
}

/// Each try gets a little further than the one before, so that few statements escape an interrupt.
#[test]
fn a_call_that_is_interrupted_again_and_again_ends_right() {
    let program = program_on(&random_table(&mut fastrand::Rng::with_seed(1), 60), 50);
    for_seeds(8, |seed| {
        let (interrupt, folder, call) = (Interrupt::default(), Folder::new(), CALLS[seed as usize % 4]);
        let flags = (seed % 8 > 3).then(|| format!("--db={}", folder.path("kept.duckdb").display()));
        let options = Settings::parse(flags.as_slice(), &interrupt).unwrap().options;
        let mut session = Session::build(&program, &options).unwrap();
        for delay in (0..60).map(|step| Duration::from_micros(100).mul_f64(1.12f64.powi(step))) {
            if !interrupted(&mut session, call, &interrupt, delay) && delay.as_millis() > 20 {
                break;
            }
        }
        let mut undisturbed = Session::build(&program, &Options::default()).unwrap();
        for call in CALLS {
            let [own, expected] = [&mut session, &mut undisturbed].map(|own| cells(&call(own).unwrap()));
            assert_eq!(own, expected, "seed {seed}");
        }
    });
}

/// While a query runs, the fields of a merge are views of their best rows alone.
#[test]
fn an_interrupted_query_leaves_the_fields_of_a_merge_whole() {
    let rules = "facts r(k, v, n). r(1, 1, 1). r(1, 2, 2). r(2, 3, 1). r(2, 4, 0). merge m(k -> v) from r.
        prefer higher r(n). query q(?k, ?v) :- m(?k, ?v).";
    let interrupt = Interrupt::default();
    let options = Settings::parse(&[], &interrupt).unwrap().options;
    let mut session = Session::build(&Program::parse(rules, ".").unwrap(), &options).unwrap();
    let query: Call = |session| Ok(session.query("q", Semantics::Ar)?.batches);
    for delay in (0..40).map(|step| Duration::from_micros(100).mul_f64(1.15f64.powi(step))) {
        interrupted(&mut session, query, &interrupt, delay);
        assert_eq!(cells(&session.sql("SELECT count(*) FROM data.m_v").unwrap().batches), [["4"]]);
    }
    assert_eq!(cells(&query(&mut session).unwrap()), [["1", "2"], ["2", "3"]]);
}

#[test]
fn a_session_is_right_after_an_interrupt_at_any_point() {
    let program = program_on(&random_table(&mut fastrand::Rng::with_seed(1), 12_000), 5000);
    let expected = CALLS.map(|call| {
        let (mut session, start) = (Session::build(&program, &Options::default()).unwrap(), Instant::now());
        (cells(&call(&mut session).unwrap()), start.elapsed())
    });
    let was_stopped = AtomicBool::new(false);
    for_seeds(16, |seed| {
        let (interrupt, folder, at) = (Interrupt::default(), Folder::new(), seed as usize % 4);
        let flags = (seed % 8 > 3).then(|| format!("--db={}", folder.path("kept.duckdb").display()));
        let mut session =
            Session::build(&program, &Settings::parse(flags.as_slice(), &interrupt).unwrap().options)
                .unwrap();
        let delay = if seed == 0 {
            Duration::ZERO
        } else {
            expected[at].1.mul_f64(fastrand::Rng::with_seed(seed).f64())
        };
        was_stopped.fetch_or(interrupted(&mut session, CALLS[at], &interrupt, delay), Ordering::Relaxed);
        for (call, (rows, _)) in CALLS.iter().zip(&expected) {
            assert_eq!(&cells(&call(&mut session).unwrap()), rows, "seed {seed}");
        }
    });
    assert!(was_stopped.into_inner());
}
