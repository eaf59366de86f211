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
-- The keys in which some row is below the best score, each with that score. A merge has a score for each field.
SELECT * FROM (SELECT true AS has_best{keys}{bests} FROM {table} GROUP BY ALL) WHERE {any_best};

-- expression: best_score
-- One of the `bests`. A NULL that ties with every value leaves its key with no best score.
CASE WHEN {known} AND (min({own}) != max({own}) OR {has_null}) THEN {best}({own}) END

-- statement: best_rows
-- The rows that have one of their key's best scores, and all the rows of the other keys.
SELECT * FROM (SELECT {columns}{marks}, has_best FROM {table} AS own LEFT JOIN {bests} ON {same_key})
WHERE has_best IS NULL OR {any_mark};

-- expression: mark
-- One of the `marks`: 2 for the best score, 1 if the key has none to go by, and 0 if the row need not be read.
CASE WHEN NOT {has_fact} THEN 0 WHEN best{at} IS NULL THEN 1 WHEN ({score}) = best{at} THEN 2 ELSE 0 END::TINYINT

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
