-- The public tables of `docs/tables.md`, as views of the internal ones.

-- statement: public
-- The public tables that every program has.
CREATE VIEW conflict_candidates AS
SELECT DISTINCT facts, name AS rule
FROM (
    SELECT CASE WHEN a = b THEN [a] ELSE [a, b] END AS facts, coalesce(reasons.rule, pairs.rule) AS rule
    FROM _tiebreak.violation_pairs AS pairs LEFT JOIN _tiebreak.reasons USING (reason)
    UNION ALL FROM _tiebreak.violation_sets
    UNION ALL SELECT [a, b], unnest(rules) FROM _tiebreak.group_violations)
JOIN _tiebreak.constraint_names USING (rule);

-- Conflicts are numbered in the order of their facts, so the numbers are the same on every run.
CREATE VIEW conflicts AS
SELECT row_number() OVER (ORDER BY a, b, rest) AS conflict, len(facts) AS size, name AS rule, facts
FROM (
    SELECT a, b, NULL::INTEGER[] AS rest, CASE WHEN a = b THEN [a] ELSE [a, b] END AS facts, rule
    FROM (FROM _tiebreak.conflict_pairs UNION ALL FROM _tiebreak.group_conflicts)
    UNION ALL SELECT facts[1], facts[2], facts[3:], facts, rule FROM _tiebreak.conflict_sets)
JOIN _tiebreak.constraint_names USING (rule);

CREATE VIEW conflict_facts AS SELECT conflict, unnest(facts) AS fact FROM main.conflicts;

CREATE VIEW pref_init AS
SELECT better, worse, level, name AS rule FROM _tiebreak.all_fired JOIN _tiebreak.preference_names USING (rule);

CREATE VIEW priority AS SELECT better, worse, level FROM _tiebreak.all_preferences WHERE kept;

CREATE VIEW dropped_preferences AS SELECT better, worse, level FROM _tiebreak.all_preferences WHERE NOT kept;

CREATE VIEW stages AS SELECT position AS step, stage, rows, seconds, sql, reused FROM _tiebreak.stages ORDER BY step;

-- statement: dependency_pairs
-- The pairs that break the dependencies of one relation. Rows that agree in all that those read are one class,
-- so they are never compared with each other.
(WITH classes AS MATERIALIZED (SELECT list(fact) AS facts, * EXCLUDE (fact) FROM ({rows}) GROUP BY ALL)
SELECT least(one, other), greatest(one, other), rules
FROM (SELECT one, unnest(others) AS other, rules FROM (SELECT unnest(ones) AS one, others, rules FROM ({class_pairs}))));

-- statement: class_pairs
-- The classes that break a dependency on one key, unless they do so on an earlier key.
SELECT x.facts AS ones, y.facts AS others, {rules} AS rules
FROM classes AS x JOIN classes AS y ON {same_key} AND x.facts[1] < y.facts[1]
WHERE {here} AND NOT {earlier};

-- statement: groups
-- No stage lists the pairs of the groups. These views do, for the public tables.
CREATE OR REPLACE VIEW _tiebreak.group_violations AS
{pairs};

-- A fact that is disputed has all its conflicts listed.
CREATE OR REPLACE VIEW _tiebreak.group_conflicts AS
SELECT a, b, rules[1] AS rule FROM _tiebreak.group_violations
ANTI JOIN _tiebreak.disputed AS x ON x.fact = a ANTI JOIN _tiebreak.disputed AS y ON y.fact = b;

-- The facts whose pairs are not listed, with the codes that the rules of their relation compare. In a group whose cycles took
-- a matrix, `above` has a bit for the `place` of each row that is preferred to this one.
CREATE OR REPLACE TABLE _tiebreak.scores (fact INTEGER, own_rules INTEGER, place INTEGER, above BLOB{codes});

-- Elsewhere a preference is kept unless the reverse is stated first, or `--cycles up` stopped before it.
CREATE OR REPLACE VIEW _tiebreak.ranked AS
SELECT better, worse, {rules} AS rules, {level} AS level,
    coalesce(get_bit(y.above::BIT, x.place) = 1, level < least({reverse_level}, {stop}), true) AS kept
FROM (SELECT unnest([a, b]) AS better, unnest([b, a]) AS worse FROM _tiebreak.group_conflicts)
JOIN _tiebreak.scores AS x ON x.fact = better JOIN _tiebreak.scores AS y ON y.fact = worse;

-- What is listed for two twins holds for all the facts behind them.
CREATE OR REPLACE VIEW _tiebreak.all_fired AS
SELECT coalesce(x.fact, better) AS better, coalesce(y.fact, worse) AS worse, level, rule
FROM _tiebreak.fired LEFT JOIN _tiebreak.twins AS x ON x.twin = better LEFT JOIN _tiebreak.twins AS y ON y.twin = worse
UNION ALL
SELECT better, worse, ([{levels}]::INTEGER[])[rule + 1], rule FROM (SELECT better, worse, unnest(rules) AS rule FROM _tiebreak.ranked);

CREATE OR REPLACE VIEW _tiebreak.all_preferences AS
SELECT coalesce(x.fact, better) AS better, coalesce(y.fact, worse) AS worse, level, kept = 1 AS kept
FROM _tiebreak.preferences LEFT JOIN _tiebreak.twins AS x ON x.twin = better LEFT JOIN _tiebreak.twins AS y ON y.twin = worse
UNION ALL
SELECT better, worse, level, kept FROM _tiebreak.ranked WHERE level IS NOT NULL;

-- statement: causes
-- The minimal sets of facts that entail each answer.
CREATE VIEW {view} AS
WITH supports AS MATERIALIZED (SELECT DISTINCT * FROM ({supports}))
SELECT {columns}
FROM supports AS own
WHERE NOT EXISTS (
    SELECT 1 FROM supports AS other
    WHERE {same_answer} AND len(other.facts) < len(own.facts) AND list_has_all(own.facts, other.facts));

-- statement: is_taken
-- Whether the user has a table or a view of this name.
SELECT count(*) FROM information_schema.tables
WHERE table_catalog = current_database() AND lower(table_schema) = {schema} AND lower(table_name) = lower({name});

-- statement: stage_tables
-- The internal tables behind the views of one stage.
SELECT table_name FROM duckdb_tables()
WHERE database_name = current_database() AND schema_name = '_tiebreak' AND regexp_full_match(table_name, '{stage}_[0-9]+');
