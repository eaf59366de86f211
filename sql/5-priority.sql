-- `pref_init` has the pairs of conflicting facts on which a preference rule fires, each with the rule's level.
--
-- `src/logic/compile/` splits a rule into what it says of each fact alone, and the rest. Each side becomes a table, and the
-- joins start from the pairs. So `fire`, for
--
--     prefer higher customer(changed_at).
--
-- has a side `SELECT fact AS v0, c2 AS v1 FROM customer`, over the disputed facts, and this after its FROM:
--
--     (pairs) AS pair JOIN side AS x ON x.v0 = pair.better JOIN side AS y ON y.v0 = pair.worse WHERE x.v1 > y.v1
--
-- `asp/cycles/` then says which of these pairs are kept. The kept ones are the priority.

-- statement: fired_table
-- `pref_init`: each pair of facts that a preference rule fires on.
CREATE OR REPLACE TABLE _tiebreak.fired (better INTEGER, worse INTEGER, level INTEGER, rule INTEGER);

-- statement: pairs_in_sets
-- The pairs that share only a conflict of three or more. A minimal conflict holds no smaller
-- one, so none of them is a conflict itself.
CREATE TEMP TABLE {table} AS
SELECT DISTINCT better, worse
FROM (SELECT better, unnest(facts) AS worse FROM (SELECT facts, unnest(facts) AS better FROM _tiebreak.conflict_sets))
WHERE better != worse;

-- statement: conflicting_pairs
-- The pairs that preference rules compare: those that share a conflict, both ways round.
SELECT a AS better, b AS worse FROM _tiebreak.conflict_pairs WHERE a != b
UNION ALL SELECT b, a FROM _tiebreak.conflict_pairs WHERE a != b
UNION ALL FROM {in_sets};

-- statement: twin_pairs
-- The pairs of twins that preference rules compare.
SELECT a AS better, b AS worse FROM _tiebreak.twin_pairs UNION ALL SELECT b, a FROM _tiebreak.twin_pairs;

-- statement: all_pairs
-- Every two facts, in conflict or not: how a witness against strong acyclicity is confirmed.
SELECT x.fact AS better, y.fact AS worse FROM _tiebreak.disputed x, _tiebreak.disputed y WHERE better != worse;

-- statement: fire
-- One rule. Its joins start from the pairs, and bring in what the body says of each fact alone.
INSERT INTO _tiebreak.fired
SELECT {distinct}pair.better, pair.worse, {level}, {rule} FROM {from};

-- statement: fired_up_to
-- Where `check` looks for the cycle that a witness should make.
SELECT better, worse, level, rule FROM _tiebreak.fired WHERE level <= {level} ORDER BY ALL;

-- statement: preferences_table
-- Each pair that a rule fired on, at its lowest level, and whether the cycle strategy kept it.
CREATE OR REPLACE TABLE _tiebreak.preferences (better INTEGER, worse INTEGER, level INTEGER, kept INTEGER);

-- statement: stop
-- The level at which `--cycles up` stopped.
SELECT min(level) FROM _tiebreak.preferences WHERE kept = 0;

-- statement: stop_up
-- `--cycles up` stops everywhere at the lowest level that has a cycle anywhere.
UPDATE _tiebreak.preferences SET kept = 0 WHERE kept = 1 AND level >= {level};

-- statement: up_to_stop
-- The preferences among which `--cycles up` met its cycle.
SELECT better, worse FROM _tiebreak.preferences WHERE level <= {level} ORDER BY ALL;

-- statement: weights
-- The twins that stand for several facts, and for how many.
SELECT twin, count(*) FROM _tiebreak.twins GROUP BY twin HAVING count(*) > 1;

-- statement: weighted
-- A pair of twins stands for each pair of the facts behind them.
WITH weights AS (SELECT twin, count(*) AS weight FROM _tiebreak.twins GROUP BY twin)
SELECT rule, sum(coalesce(x.weight, 1) * coalesce(y.weight, 1))::BIGINT
FROM ({pairs}) LEFT JOIN weights AS x ON x.twin = better LEFT JOIN weights AS y ON y.twin = worse
GROUP BY rule;

-- statement: dropped_by_rule
-- A dropped pair counts for every rule that fired on it.
SELECT rule, better, worse FROM _tiebreak.fired JOIN _tiebreak.preferences USING (better, worse) WHERE kept = 0;

-- statement: decided
-- A rule decides a pair when it is the first of the pair's lowest level, and the pair is kept.
SELECT min(rule) AS rule, better, worse
FROM _tiebreak.preferences JOIN _tiebreak.fired USING (better, worse, level)
WHERE kept = 1 GROUP BY better, worse;

-- statement: deciding_rules
-- For the pairs whose better fact is wanted: the lowest level, its first rule, and whether the pair is kept.
SELECT better, worse, level, min(rule), kept
FROM _tiebreak.preferences SEMI JOIN {wanted} USING (better) JOIN _tiebreak.fired USING (better, worse, level)
GROUP BY ALL;

-- statement: dropped_examples
-- Some dropped preferences of the first levels, each against another fact.
SELECT level, worse, better
FROM (FROM _tiebreak.preferences WHERE kept = 0 ORDER BY level, worse, better LIMIT 1000)
QUALIFY row_number() OVER (PARTITION BY worse ORDER BY better) = 1
ORDER BY level, worse LIMIT {most};
