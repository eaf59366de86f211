-- The conflicts of keys and dependencies, which are not listed: a key with n rows has up to n²/2.
--
-- SQL finds the rows whose key may repeat, and `src/reason/groups/` takes them as integer codes. `rows` is a SELECT of `fact`
-- and of all that the dependencies and the scores read, as `w0`, `w1`, ... For
--
--     fd customer(id -> email).      prefer higher customer(changed_at).
--
-- it is `SELECT fact, c0 AS w0, c1 AS w1, c2 AS w2 FROM customer`.

-- statement: first_keys
-- About how many keys the first rows have.
SELECT approx_count_distinct(key) FROM (SELECT {hash} AS key FROM ({rows}) LIMIT {tried});

-- statement: best_scores
-- The keys that have a best score, each with that score. A merge has a score for each field.
SELECT * FROM (SELECT true AS is_listed{keys}{bests} FROM {table} GROUP BY ALL) WHERE {any_best};

-- expression: best_score
-- One of the `bests`. A NULL that ties with every value fails the conditions, and leaves its key with no best score.
CASE WHEN {conditions} THEN {best}(CASE WHEN {has_fact} THEN {score} END) END

-- statement: best_rows
-- The rows that have one of their key's best scores, and all the rows of the other keys.
SELECT * FROM (SELECT {columns}{marks}, is_listed IS NOT NULL AS has_best FROM {table} AS own LEFT JOIN {bests} ON {same_key})
WHERE NOT has_best OR {any_mark};

-- expression: is_read
-- One of the `marks`: whether a row is read for the score `at`.
{has_fact} AND (best{at} IS NULL OR coalesce(({score}) = best{at}, {keeps_nulls}))

-- statement: scores
-- What one side of a preference rule gives for each value that links it to a fact, such as the trust in each source.
-- A rule never fires by a row with a NULL.
SELECT CASE WHEN {differ} THEN true END AS several{least}{links} FROM ({rows}) WHERE {known} GROUP BY ALL;

-- statement: hashes
-- A hash of each key of each row. Only the key columns are read.
SELECT {hashes} FROM ({rows}) {except};

-- statement: rows
-- The rows whose key may repeat. Rust then compares their values exactly.
SELECT * FROM (FROM ({rows}) {except}) WHERE {repeats};

-- statement: buckets
-- The rows of one pass, each with its bucket.
SELECT fact::INTEGER{columns}, ({hash} & {last_bucket})::INTEGER FROM ({rows}) WHERE {wanted};

-- statement: forget_twins
-- What the rules said of twins in an earlier run, under another strategy.
DELETE FROM _tiebreak.fired WHERE better IN (SELECT twin FROM _tiebreak.twins);

-- statement: twin_tables
-- The facts of the groups that are not ranked. Each has the first fact that is like it as its twin, which may be
-- itself, and only those twins have their conflicts and preferences listed.
CREATE OR REPLACE TABLE _tiebreak.twins (fact INTEGER, twin INTEGER);
CREATE OR REPLACE TABLE _tiebreak.twin_pairs (a INTEGER, b INTEGER, rule INTEGER);
