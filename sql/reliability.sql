-- `prefer reliable`: how often each source is right, learnt from how the sources agree (PopAccu; Dong, Saha and Srivastava 2012).
--
-- A *cell* is one key in one field, and each row votes for one value of a cell. A value's *belief* is how likely it is the right one,
-- and starts as its share of the votes. Five times over, `accuracies` follow from the beliefs, and `beliefs` from the accuracies.
-- A source has one accuracy for all fields. The last scores of the values are what the preference compares.
--
-- Beliefs are whole billionths, and weights and scores whole millionths. Sums of those do not depend on their order,
-- so equal evidence ties, and threads change nothing.

-- statement: earlier_tables
-- What the polls of an earlier run left.
SELECT table_name FROM duckdb_tables()
WHERE database_name = current_database() AND schema_name = '_tiebreak' AND starts_with(table_name, 'poll_');

-- statement: table
-- `reliability`, before any poll has added to it.
CREATE OR REPLACE TABLE _tiebreak.poll_results (
    poll VARCHAR, relation VARCHAR, source VARCHAR, position INTEGER, field VARCHAR, accuracy DOUBLE, weight BIGINT, claims BIGINT);

-- statement: sources
-- Each source with its number, from 1. NULL is one too.
SELECT source, row_number() OVER ()::INTEGER AS voter FROM (SELECT DISTINCT {source} AS source FROM {rows});

-- statement: votes
-- The values of one field, each with the sources that vote for it. The key is the first of the columns `l0`, `l1`, ...
SELECT *, min(value) OVER own AS cell, (sum(len(voters)) OVER own)::BIGINT AS total
FROM (
    SELECT *, row_number() OVER () AS value
    FROM (
        SELECT {links}, list(voter) AS voters
        FROM (SELECT {source} AS own_source{values} FROM {rows}) JOIN {sources} ON own_source IS NOT DISTINCT FROM source
        WHERE {known} GROUP BY ALL))
WINDOW own AS (PARTITION BY {key});

-- statement: claims
-- How many votes each source has in one field, and how many of them are in cells with one value. Those are believed in every round.
SELECT {field} AS field, voter, count(*) AS claims, count(*) FILTER (is_alone) AS undisputed
FROM (SELECT unnest(voters) AS voter, len(voters) = total AS is_alone FROM {votes}) GROUP BY voter;

-- statement: first_beliefs
-- The values of one field that have a rival. Of N votes, one with n has the prior -n ln n - (N - n) ln(N - n):
-- many votes for another value are no proof against this one, since a wrong value may be popular.
SELECT {field} AS field, cell, value, voters, 0::BIGINT AS score, (1e9 * n / total)::BIGINT AS belief,
    -(1e6 * n * ln(n))::BIGINT - (1e6 * (total - n) * ln(total - n))::BIGINT AS prior
FROM (SELECT *, len(voters) AS n FROM {votes}) WHERE n < total;

-- statement: accuracies
-- A source's accuracy is the mean belief in its votes, with two more of the mean of all. Its weight is the log of those odds.
SELECT voter, accuracy, (1e6 * ln(accuracy / (1 - accuracy)))::BIGINT AS weight
FROM (
    SELECT voter, greatest(0.01, least(0.99, (believed + 2 * sum(believed) OVER () / sum(claims) OVER ()) / 1e9 / (claims + 2))) AS accuracy
    FROM (
        SELECT voter, sum(belief) AS believed, sum(claims) AS claims
        FROM (
            SELECT unnest(voters) AS voter, belief, 0 AS claims FROM {beliefs}
            UNION ALL SELECT voter, undisputed * 1000000000, claims FROM {claims}
            UNION ALL SELECT voter, 0, 0 FROM {sources})
        GROUP BY voter));

-- statement: beliefs
-- A value's score is its prior and the weights of its votes. The beliefs of a cell are the softmax of its scores.
WITH scored AS MATERIALIZED (
    SELECT * REPLACE (prior + list_sum(list_select((SELECT list(weight ORDER BY voter) FROM {accuracies}), voters))::BIGINT AS score)
    FROM {beliefs}),
odds AS MATERIALIZED (
    SELECT scored.* REPLACE ((1e9 * exp((score - best) / 1e6))::BIGINT AS belief)
    FROM scored JOIN (SELECT field, cell, max(score) AS best FROM scored GROUP BY ALL) USING (field, cell))
SELECT odds.* REPLACE ((1e9 * belief / total)::BIGINT AS belief)
FROM odds JOIN (SELECT field, cell, sum(belief)::BIGINT AS total FROM odds GROUP BY ALL) USING (field, cell);

-- statement: scores
-- What the preference reads of one field. A value with no rival needs no score of its own.
CREATE TABLE {table} AS
SELECT {links}, own.cell, coalesce(score, 0) AS score, coalesce(belief / 1e9, 1) AS belief
FROM {votes} AS own LEFT JOIN (FROM {beliefs} WHERE field = {field}) USING (value);

-- statement: results
-- One poll's rows of `reliability`.
INSERT INTO _tiebreak.poll_results
SELECT '{poll}', {relation}, source::VARCHAR, field, [{fields}][field + 1], accuracy, weight, claims
FROM {claims} JOIN {sources} USING (voter) JOIN {accuracies} USING (voter);

-- statement: public
-- `reliability`.
SELECT relation, source, field, round(accuracy, 6) AS accuracy, claims FROM _tiebreak.poll_results ORDER BY relation, source, poll, position;

-- statement: explained
-- The votes in the cells of some facts, with the best value of each cell first, and then its heaviest source.
WITH votes AS (SELECT fact, cell, score, belief, {key} AS key, {value} AS value, ({source})::VARCHAR AS source FROM {rows})
SELECT cell, min(min(key)) OVER (PARTITION BY cell), value, any_value(score) / 1e6 AS own_score, any_value(belief),
    votes.source, count(*), any_value(weight) / 1e6 AS own_weight, any_value(accuracy)
FROM votes JOIN _tiebreak.poll_results AS known ON known.source IS NOT DISTINCT FROM votes.source AND poll = '{poll}' AND position = {field}
WHERE cell IN (SELECT cell FROM votes WHERE fact IN {facts})
GROUP BY cell, value, votes.source
ORDER BY 2, cell, own_score DESC, value, own_weight DESC, votes.source;

-- statement: by_source
-- The sources of one poll with the most votes, the most accurate first, and how many there are in all.
FROM (
    SELECT source, any_value(accuracy) AS accuracy, sum(claims)::BIGINT AS claims, count(*) OVER ()
    FROM _tiebreak.poll_results WHERE poll = '{poll}' GROUP BY source ORDER BY claims DESC, source LIMIT {most})
ORDER BY accuracy DESC, source;
