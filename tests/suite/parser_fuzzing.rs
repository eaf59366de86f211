//! Mutates valid inputs of every parser that we wrote. Whatever comes of them, it must not be a crash.
//! A longer run: `TIEBREAK_EFFORT=100 ./x test fuzz`.

use fastrand::Rng;

use crate::support::{Folder, for_seeds, project};

const PIECES: [&str; 40] = [
    "(",
    ")",
    ",",
    ".",
    ":-",
    ":",
    "?x",
    "?y",
    "_",
    "\"",
    "`",
    "[",
    "]",
    "not ",
    "é",
    "\u{1F600}",
    "\0",
    "\n",
    "-",
    "99999999999999999999999999999999999999999",
    "1e999",
    "null",
    "<",
    ">",
    "=",
    "\\",
    "%",
    ";",
    "'",
    "0",
    "{",
    "}",
    "#",
    " sub ",
    "?C(",
    "exists ",
    "\t",
    "2024-02-30",
    "&",
    "\"\"",
];

fn mutated(rng: &mut Rng, text: &str) -> String {
    let mut words: Vec<&str> = text
        .split_inclusive(|c: char| !c.is_alphanumeric() && c != '?')
        .flat_map(|word| {
            let (head, tail) = word.split_at(word.char_indices().last().map_or(0, |(at, _)| at));
            [head, tail]
        })
        .filter(|word| !word.is_empty())
        .collect();
    for _ in 0..rng.usize(1..=3) {
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        // A word in the place of a like one often still parses, and so reaches the later stages.
        let alike = words.iter().cycle().skip(other).take(words.len()).find(|word| {
            word.starts_with('?') == words[at].starts_with('?') && (word.len() > 1) == (words[at].len() > 1)
        });
        match rng.u8(..8) {
            0 => words[at] = "",
            1 => words.insert(at, PIECES[rng.usize(..PIECES.len())]),
            2 => words[at] = PIECES[rng.usize(..PIECES.len())],
            3 => words.swap(at, other),
            _ => words[at] = alike.copied().unwrap_or_default(),
        }
    }
    words.concat()
}

fn survives(folder: &Folder, arguments: &[&str], input: &str) {
    let run = folder.run_with(arguments);
    let ours =
        ["panicked", "Binder Error", "Parser Error", "INTERNAL"].iter().any(|sign| run.stderr.contains(sign));
    assert!(matches!(run.code, Some(0..=3)) && !ours, "{arguments:?} on\n{input}\n{}", run.stderr);
}

const PROGRAM: &str = r#"prefix ex: <http://e.org/>. facts r(k: int, day: date, t). meta m(fact, n). facts none(x).
    [1] r(1, "2024-01-01", "a"). [2] r(1, null, ex:b). r(k: 2). m(1, 0.5). m(2, 7). s(true).
    [fd] fd r(k -> day, t). key m(fact). deny :- r(?k, _, ?t), u(?k, ?t), ?t != "a".
    exists ?z: u(?x, ?z), v(?z) :- r(k: ?x). u(?x, "c") :- r(?x, ?d, _), s(?b), ?d < "2025-01-01".
    prefer ?x over ?y at level 2 :- m(?x, ?a), ?C sub v, ?y = r(t: ?t), not (?C(?t), not none(?a)), ?x != ?y, ?e = ?a.
    prefer r(t) in ("a", "b"). prefer common r(k -> t). prefer lower r(day).
    query q(?k, ?d) :- r(?k, ?d, _), u(?k, ?z), v(?z). query q(3, ?d) :- r(day: ?d)."#;

#[test]
fn programs() {
    for_seeds(150, |seed| {
        let text = mutated(&mut Rng::with_seed(seed), PROGRAM);
        survives(&Folder::with(&text), &[["query", "check"][seed as usize % 2], "p.rules"], &text);
    });
}

const EXPRESSIONS: &str = r#"facts r(k: int, day: date, t). facts c(k, n). facts o(k, a, b, s). facts none(x). meta m(1).
    r(1, "2024-01-01", "a"). r(1, null, " A"). c(1, 0.5). c(null, 7). o(1, "x", null, 2). o(1, "y", true, 3). o(null, null, false, 1).
    unique r(lower(trim(t)), k) nulls equal. foreign key c(k + 0) -> r(k). tombstone r(t like "d%" or day is null).
    merge g(k -> a, (b, s)) from o. prefer later o. prefer higher g_a(s * 2) nulls last at level 2. fd c(k -> abs(n - 1)).
    deny :- c(?k, ?n), not m(?k), not none(?k), (?n not in (1, 2) and cast(?n as int) is distinct from ?k).
    query q(?k, ?v) :- r(?k, ?d, ?t), g(k: ?k, a: ?a), ?v = case when ?d + 1 > "2024-01-01" then ?t || ?a else coalesce(?t, "") end."#;

#[test]
fn programs_with_expressions_and_merges() {
    Folder::with(EXPRESSIONS).run("query p.rules").ok();
    for_seeds(200, |seed| {
        let text = mutated(&mut Rng::with_seed(seed), EXPRESSIONS);
        let command =
            ["query p.rules", "check p.rules", "repair p.rules --out o", "report p.rules --out r.html"]
                [seed as usize % 4];
        survives(&Folder::with(&text), &command.split(' ').collect::<Vec<_>>(), &text);
    });
}

#[test]
fn queries_with_aggregates() {
    const SQL: &str = "WITH w(x, y) AS (SELECT DISTINCT k, n FROM c UNION ALL SELECT k, s FROM g)
        SELECT lower(t) AS own, count(*), sum(y * 2) AS total, min(day), avg(known.k) FILTER (WHERE y > 1), count(DISTINCT t)
        FROM r JOIN w ON x = r.k LEFT JOIN (SELECT column1 AS k FROM m) AS known USING (k)
        WHERE y IN (SELECT n FROM c) OR NOT EXISTS (SELECT 1 FROM none WHERE none.x = r.k) GROUP BY 1 ORDER BY total_low DESC LIMIT 3";
    const RULE: &str = "query z(?t, n: count(), s: sum(?n * ?k), max(?t), d: count(distinct ?a)) :- r(?k, _, ?t), c(?k, ?n), g(k: ?k, a: ?a).";
    let folder = Folder::with(EXPRESSIONS);
    for (flag, text) in [("--sql", SQL), ("-e", RULE)] {
        folder.run_with(&["query", "p.rules", flag, text]).ok();
        for_seeds(100, |seed| {
            // No argument of a process can hold a NUL.
            let text = mutated(&mut Rng::with_seed(seed), text).replace('\0', "");
            survives(&folder, &["query", "p.rules", flag, &text], &text);
        });
    }
}

#[test]
fn other_inputs() {
    let fixture =
        |name: &str| std::fs::read_to_string(project("tests/fixtures/ontology").join(name)).unwrap();
    let table = "Title\nZip Code;city;pay;tax\n01;\"x\"\"\";1.234,5;25 Mar 2024 6:30 PM +01:00\n2;y;-1e-3;2024-01-02T03:04:05.678Z\n";
    let (ontology, data) = (
        "ontology \"in.owl\". Cat(\"c\"). query q(?x) :- Animal(?x).",
        "facts from \"in.*\". query q() :- in(pay: ?p, tax: ?t), ?p = ?p.",
    );
    let targets = [
        ("in.owl", fixture("zoo.ofn"), ontology, "query p.rules"),
        ("in.owl", fixture("zoo.ttl"), ontology, "query p.rules"),
        ("in.owl", fixture("zoo.owx"), ontology, "check p.rules"),
        ("in.csv", table.into(), data, "query p.rules"),
        (
            "in.jsonl",
            "{\"pay\":1e3,\"tax\":\"01/02/2024\"}\n{\"pay\":-0.5,\"tax\":[{\"a\":null}]}".into(),
            data,
            "query p.rules",
        ),
        (
            "in.lp",
            [crate::convert_and_filter::DATA, crate::convert_and_filter::RULES].concat(),
            "",
            "convert in.lp --out out",
        ),
        ("in.txt", crate::convert_and_filter::HOLOCLEAN.into(), "", "convert in.txt t.csv --out out"),
        (
            "in.lp",
            "conf(0). inConf(0,a). inConf(0,(b,1)). pref(a,(b,1)). cause(x,0). inCause(x,0,a).".into(),
            "",
            "filter --conflicts in.lp --causes in.lp",
        ),
        (
            "in.rq",
            "SELECT ?k { ?k ex:m ?n . { ?k ex:u [] } UNION { ?k ex:m 7 } FILTER (?n > -1 || ?n NOT IN (2)) }"
                .into(),
            PROGRAM,
            "query p.rules --sparql in.rq",
        ),
        (
            "in.sql",
            "SELECT r.*, 'x' AS c FROM r JOIN m ON k = m.fact WHERE NOT (n BETWEEN 1 AND 2) OR t IN ('a')"
                .into(),
            PROGRAM,
            "query p.rules --sql",
        ),
    ];
    for_seeds(250, |seed| {
        let (name, valid, program, line) = &targets[seed as usize % targets.len()];
        let (text, folder) = (mutated(&mut Rng::with_seed(seed), valid), Folder::with(program));
        let argument = text.replace('\0', "");
        let arguments: Vec<&str> =
            line.split(' ').chain(line.ends_with("--sql").then_some(argument.as_str())).collect();
        survives(folder.write(name, &text).write("t.csv", table), &arguments, &text);
    });
}
