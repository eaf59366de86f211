-- The conflicts of keys and dependencies, which are not listed: a key with n rows has up to n²/2.
--
-- SQL finds the rows whose key may repeat, and `src/reason/groups/` takes them as integer codes. `rows` is a SELECT of `fact`
-- and of all that the dependencies and the scores read, as `w0`, `w1`, ... For
--
--     fd customer(id -> email).      prefer higher customer(changed_at).
--
-- it is `SELECT fact, c0 AS w0, c1 AS w1, c2 AS w2 FROM customer`.

-- statement: best_scores
-- The best score of each key whose rows all have a score, and not all the same.
SELECT {best}({score}) AS best{key} FROM ({rows})
GROUP BY ALL HAVING count({score}) = count(*) AND min({score}) != max({score});

-- statement: not_outranked
-- The rows that have their key's best score, and those whose key has none to go by.
SELECT fact, (best IS NOT NULL)::INTEGER FROM ({rows}) LEFT JOIN {best} ON {same_key}
WHERE best IS NULL OR {score} = best;

-- statement: contenders
-- The rows of a merge's source that have their key's best score in some field, and the first row of each key.
SELECT * FROM (
    SELECT own.*{contends}, fact = first AS is_first
    FROM {source} AS own JOIN (SELECT min(fact) AS first{keys}{bests} FROM {source} GROUP BY ALL) ON {same_key}
)
WHERE is_first{any_contends};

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
