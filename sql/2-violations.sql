-- A violation is a set of facts that together match the body of a constraint.
--
-- `src/logic/compile/` turns a body into a join, with a union of scans for each atom: one scan for each way in which the
-- ontology entails the atom. So the `matches` of
--
--     deny :- person(?x), company(?x).      person(?x) :- student(?x).
--
-- are, but for the names of the tables:
--
--     SELECT [a0.fact, a1.fact] AS facts
--     FROM (SELECT fact, c0 AS v0 FROM person UNION ALL SELECT fact, c0 AS v0 FROM student) AS a0,
--          (SELECT fact, c0 AS v0 FROM company) AS a1
--     WHERE a1.v0 = a0.v0
--
-- `join_pairs` and `join_sets` list these for a constraint of any shape. Three shapes have a faster way: disjointness
-- below, dependencies in `4-groups.sql`, and order comparisons in `src/reason/conflicts/inequalities.rs`.

-- statement: tables
-- A violation by one fact has a = b. `rule` is the first constraint that it breaks, and
-- `reason`, if it is in `reasons`, leads to all of them.
CREATE OR REPLACE TABLE _tiebreak.violation_pairs (a INTEGER, b INTEGER, rule INTEGER, reason INTEGER);
CREATE OR REPLACE TABLE _tiebreak.violation_sets (facts INTEGER[], rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.reasons (reason INTEGER, rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.conflict_sets (facts INTEGER[], rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.conflict_pairs (a INTEGER, b INTEGER, rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.disputed (fact INTEGER);

-- statement: join_pairs
-- The matches of a constraint with one or two atoms.
INSERT INTO _tiebreak.violation_pairs
SELECT least(facts[1], facts[-1]), greatest(facts[1], facts[-1]), {rule}, NULL FROM {matches};

-- statement: join_sets
-- The matches of a constraint with more atoms. One fact may match several of them.
INSERT INTO _tiebreak.violation_sets
SELECT DISTINCT list_sort(list_distinct(facts)), {rule} FROM {matches};

-- statement: join_worst_key
-- The shared values that a refused constraint matches most often, among its first matches.
SELECT count(*) AS seen, * FROM (SELECT 1 AS one{keys} FROM {from} LIMIT {trial})
GROUP BY ALL ORDER BY seen DESC LIMIT 1;

-- statement: disjoint_tables
-- A side is a fact with the key that one kind of atom takes from it. A key is violated if two disjoint kinds meet there.
CREATE TEMP TABLE {sides} (fact INTEGER, kind INTEGER, key UBIGINT);
CREATE TEMP TABLE {violated} (key UBIGINT, one INTEGER, other INTEGER, pairs BIGINT, rule INTEGER, reason INTEGER);

-- statement: disjoint_keys
-- The keys at which two disjoint kinds of side meet. Facts come in only once these are counted.
INSERT INTO {violated}
WITH present AS MATERIALIZED (SELECT kind, key, count(*) AS size FROM {sides} WHERE {slice} GROUP BY ALL),
together AS MATERIALIZED (
    SELECT key, x.kind AS one, y.kind AS other,
        CASE WHEN x.kind = y.kind THEN x.size * (x.size + 1) // 2 ELSE x.size * y.size END AS pairs
    FROM present AS x JOIN present AS y USING (key)
    WHERE x.kind < y.kind OR (x.kind = y.kind AND x.kind IN (SELECT one FROM {disjoint} WHERE one = other)))
SELECT key, one, other, pairs, rule, reason FROM together JOIN {disjoint} USING (one, other);

-- statement: disjoint_collisions
-- Two different keys with one hash, among the violated keys.
SELECT 1
FROM (SELECT DISTINCT {keys} FROM ({source}) SEMI JOIN {violated} ON {hash} = key)
GROUP BY {hash} HAVING count(*) > 1 LIMIT 1;

-- statement: disjoint_pairs
-- The facts on the two sides of each violated key.
INSERT INTO _tiebreak.violation_pairs
SELECT least(x.fact, y.fact), greatest(x.fact, y.fact), rule, reason
FROM {violated} AS own
JOIN {sides} AS x ON x.kind = one AND x.key = own.key
JOIN {sides} AS y ON y.kind = other AND y.key = own.key
WHERE one != other OR x.fact <= y.fact;

-- statement: disjoint_worst_key
-- The violated key with the most pairs, and its key as the user knows it.
SELECT rule, pairs, {keys}
FROM {violated} JOIN {sides} USING (key) JOIN ({source}) AS source USING (fact, kind)
WHERE kind = one
ORDER BY pairs DESC, rule, source.fact LIMIT 1;

-- statement: metadata_alone
-- A violation with no fact in it, since rows of metadata have negative numbers.
SELECT rule, a || ' ' || b FROM _tiebreak.violation_pairs WHERE b < 0
UNION ALL
SELECT rule, array_to_string(facts, ' ') FROM _tiebreak.violation_sets WHERE facts[-1] < 0
ORDER BY ALL LIMIT 1;

-- statement: without_metadata
-- Rows of metadata, which have negative numbers, are taken as true and are in no conflict.
UPDATE _tiebreak.violation_pairs SET a = b WHERE a < 0;
CREATE OR REPLACE TABLE _tiebreak.violation_sets AS
SELECT list_filter(facts, lambda own: own > 0) AS facts, rule FROM _tiebreak.violation_sets;

-- statement: violated
-- The constraints that have violations so far.
SELECT rule FROM _tiebreak.violation_pairs UNION SELECT rule FROM _tiebreak.violation_sets ORDER BY rule;

-- statement: violating
-- The facts in the violations so far, and whether each is one by itself.
SELECT fact, bool_or(alone) AS alone
FROM (
    SELECT unnest([a, b]) AS fact, a = b AS alone FROM _tiebreak.violation_pairs
    UNION ALL SELECT unnest(facts), len(facts) = 1 FROM _tiebreak.violation_sets)
GROUP BY fact;
