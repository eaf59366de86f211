"""Seeded programs that have a shard key, with small tables in which most rows conflict."""

import random

import pyarrow as pa

CONSTRAINTS = [
    "key r(k).",
    "unique r(k).",
    "unique r(k) nulls equal.",
    "fd r(k -> a). fd r(k, b -> t).",
    "fd r(k, a -> b).",
    "unique r(abs(k - 3)).",
    "deny :- r(k: ?k, a: ?a), r(k: ?k, b: ?b), ?a < ?b.",
    "deny :- r(k: ?k, a: 0), r(k: ?k, a: 1), r(k: ?k, a: 2).",
    "key r(k). deny :- r(k: ?k, a: ?a), s(k: ?k, a: ?a).",
    "fd r(k -> a). foreign key r(k) -> s(k).",
    "unique r(k). tombstone r(b = 0).",
    "deny :- r(k: ?k, a: 1), s(k: ?j), ?j = ?k + 1.",
    "known(?k, ?a) :- r(k: ?k, a: ?a). known(?k, ?b) :- s(k: ?k, b: ?b). key known(k).",
]
# With these, the key of `r` is its column `k`.
PLAIN = {0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 12}
PREFERENCES = [
    "prefer higher r(a)",
    "prefer lower r(b) nulls last",
    'prefer r(t) in ("y", "x")',
    "prefer later r",
    "prefer higher s(b)",
    "prefer ?x over ?y LEVEL :- ?x = r(t: ?t), ?y = r(t: ?u), trust(?t, ?a), trust(?u, ?b), ?a > ?b",
    "prefer ?x over ?y LEVEL :- ?x = r(a: ?a), ?y = r(b: ?a)",
]
LOCAL_PREFERENCES = [
    "prefer common r(k -> a)",
    "prefer ?x over ?y LEVEL :- ?x = r(k: ?k, a: ?a), ?y = r(k: ?k), not s(k: ?k, a: ?a)",
]
QUERIES = [
    "query q(?k, ?a) :- r(k: ?k, a: ?a).",
    "query q(?t, ?n) :- r(t: ?t, a: ?a), trust(?t, ?m), ?n = ?a + ?m.",
    "query q() :- r(a: 2, b: 2).",
    "query q(?a) :- r(a: ?a, b: 0). query q(?a) :- s(a: ?a, b: 1). query q(?n) :- trust(_, ?n), ?n > 2.",
    "query q(?a, ?b) :- r(k: ?k, a: ?a), s(k: ?k, b: ?b).",
]
JOINS = [
    "query q(?t, ?b) :- r(a: ?j, t: ?t), s(k: ?j, b: ?b).",
    "query q(?k, ?t) :- r(k: ?k, b: ?j), r(k: ?j, t: ?t).",
    'query q(?k) :- s(k: ?k, a: ?a), r(b: ?b, t: ?t), ?a + 1 = ?b, ?t != "x".',
    "query q(?a, ?c) :- r(a: ?a, b: ?j), s(k: ?j, a: ?i), r(k: ?i, b: ?c).",
    'query q(?k) :- s(k: ?k, b: ?b), r(a: ?a, t: "z"), ?a < ?b.',
    "query q() :- r(a: ?j, b: 1), s(k: ?j, a: 2).",
]
AGGREGATES = [
    "query q(?t, n: count(), total: sum(?a - 1), least: min(?b), most: max(?k)) :- r(k: ?k, a: ?a, b: ?b, t: ?t).",
    "query q(n: count(?b), least: min(?t), most: max(?b)) :- r(a: 2, b: ?b, t: ?t).",
    "query q(?a, ?b, least: min(?k), most: max(?k)) :- r(k: ?k, a: ?a, b: ?b).",
]


def _table(draw, rows, key_type):
    def column(values):
        return [None if draw.random() < 0.07 else draw.choice(values) for _ in range(rows)]

    keys = pa.array(column(range(12)), pa.int64()).cast(key_type)
    return pa.table({"k": keys, "a": column(range(3)), "b": column(range(3)), "t": column("xyz")})


def case(seed):
    """The program without its query, three queries, the tables, and the keywords of `build`."""
    draw, at = random.Random(seed), seed % len(CONSTRAINTS)
    rules = draw.sample(PREFERENCES + (LOCAL_PREFERENCES if at in PLAIN else []), draw.randint(0, 3))
    levels = [f"at level {draw.randint(1, 2)}" for _ in rules]
    program = [
        'facts r. facts s. meta trust(t, n). trust("x", 1). trust("y", 2). trust("z", 3).',
        CONSTRAINTS[at],
        draw.choice(["key s(k).", "fd s(k -> a)."]),
        *(
            f"{rule.replace('LEVEL', level)}." if "LEVEL" in rule else f"{rule} {level}."
            for rule, level in zip(rules, levels, strict=True)
        ),
    ]
    queries = [own[(seed + seed // len(CONSTRAINTS)) % len(own)] for own in (QUERIES, JOINS, AGGREGATES)]
    tables = {
        "r": _table(draw, 30, pa.int64()),
        "s": _table(draw, 18, draw.choice([pa.int32(), pa.int64(), pa.float64()])),
    }
    keywords = {
        "repairs": draw.choice(["pareto", "completion", "global", "subset"]),
        "cycles": ["grounded", "up", "down", "refined-up"][seed % 4],
    }
    return "\n".join(program), queries, tables, keywords
