-- The public tables of `docs/tables.md`, as views of the internal ones.

-- statement: public
-- The public tables that every program has.
CREATE VIEW conflict_candidates AS
SELECT facts, name AS rule
FROM (
    SELECT DISTINCT * FROM (
        SELECT CASE WHEN a = b THEN [a] ELSE [a, b] END AS facts, coalesce(reasons.rule, pairs.rule) AS rule
        FROM _tiebreak.violation_pairs AS pairs LEFT JOIN _tiebreak.reasons USING (reason)
        UNION ALL FROM _tiebreak.violation_sets
        UNION ALL SELECT [a, b], unnest(rules) FROM _tiebreak.disputed_pairs)
    UNION ALL SELECT [one, other], unnest(broken) FROM _tiebreak.rivals WHERE one < other)
JOIN _tiebreak.constraint_names USING (rule);

CREATE VIEW conflicts AS
SELECT conflict, len(facts) AS size, ([{constraints}]::VARCHAR[])[own_rule + 1] AS rule, facts
FROM (
    SELECT conflict, rule AS own_rule, facts FROM _tiebreak.numbered
    UNION ALL SELECT conflict, broken[1], [one, other] FROM _tiebreak.rivals WHERE NOT is_stored AND one < other);

CREATE VIEW conflict_facts AS
SELECT conflict, unnest(facts) AS fact FROM _tiebreak.numbered
UNION ALL SELECT conflict, one FROM _tiebreak.rivals WHERE NOT is_stored;

CREATE VIEW pref_init AS
SELECT better, worse, level, name AS rule FROM _tiebreak.all_fired JOIN _tiebreak.preference_names USING (rule);

CREATE VIEW priority AS SELECT better, worse, level FROM _tiebreak.all_preferences WHERE kept;

CREATE VIEW dropped_preferences AS SELECT better, worse, level FROM _tiebreak.all_preferences WHERE may_drop AND NOT kept;

CREATE VIEW stages AS SELECT position AS step, stage, rows, seconds, sql, reused FROM _tiebreak.stages ORDER BY step;

-- statement: numbered
-- The listed conflicts, and the `pairs` of the groups that have few. They are numbered in the order of their facts.
CREATE OR REPLACE TABLE _tiebreak.numbered AS
SELECT row_number() OVER (ORDER BY a, b, rest) AS conflict, rule, facts
FROM (
    SELECT a, b, NULL::INTEGER[] AS rest, CASE WHEN a = b THEN [a] ELSE [a, b] END AS facts, rule
    FROM (FROM _tiebreak.conflict_pairs UNION ALL FROM _tiebreak.group_pairs)
    UNION ALL SELECT facts[1], facts[2], facts[3:], facts, rule FROM _tiebreak.conflict_sets)
ORDER BY conflict;

-- statement: members
-- The facts of one relation whose conflicts are not listed. `g0`, `g1`, ... are their groups, `k0`, `k1`, ... stand for all that
-- a constraint checks, and `w0`, `w1`, ... are the codes that orders and rules compare. The number of a conflict is the
-- `first` of its earlier fact plus the `place` of the later. In a group whose cycles took a matrix, `above` has a bit for the
-- `place` of each row that is preferred to this one.
CREATE TABLE {table} (fact INTEGER, place INTEGER, first BIGINT, may_fire BOOLEAN, may_drop BOOLEAN, above BLOB{columns});

-- statement: rivals
-- Each two of those that conflict, in both orders, with what the rules say for `one` over `other`. Where no matrix tells,
-- a preference is kept unless the reverse is stated first, or `--cycles up` stopped before it.
-- Nothing here sorts or groups, so `LIMIT` stops it early, and a filter on either fact reaches its table.
SELECT x.fact AS one, y.fact AS other, {is_stored} AS is_stored,
    CASE WHEN x.fact < y.fact THEN x.first + y.place ELSE y.first + x.place END AS conflict, {broken} AS broken,
    x.may_fire AND y.may_fire AS may_fire, x.may_drop AND y.may_drop AS may_drop, {fired} AS fired, {level} AS level,
    coalesce({by_matrix}, level < least({reverse_level}, {stop}), true) AS kept
FROM {pairs};

-- expression: stored_pairs
-- The rows of the pairs that are stored, in both orders.
(SELECT a, b FROM _tiebreak.group_pairs UNION ALL SELECT b, a FROM _tiebreak.group_pairs)
JOIN {table} AS x ON x.fact = a JOIN {table} AS y ON y.fact = b

-- expression: joined_pairs
-- Those that break a dependency on one key, unless they do so on an earlier key.
{table} AS x JOIN {table} AS y ON x.g{key} = y.g{key} WHERE {here} AND NOT {earlier}

-- statement: disputed_pairs
-- The violations of a dependency on one key by a fact that has its conflicts listed. The list has only the first constraint of each.
SELECT least(x.fact, y.fact) AS a, greatest(x.fact, y.fact) AS b, {broken} AS rules
FROM (FROM ({rows}) SEMI JOIN _tiebreak.disputed USING (fact)) AS x JOIN ({rows}) AS y ON {same_key}
WHERE {here};

-- statement: groups
-- The views over all relations. What is dropped at the end stood in their place in formats 2 to 6.
CREATE OR REPLACE VIEW _tiebreak.rivals AS
SELECT 0 AS one, 0 AS other, true AS is_stored, 0::BIGINT AS conflict, [0] AS broken, false AS may_fire, false AS may_drop,
    [0] AS fired, 0 AS level, false AS kept
WHERE false{rivals};

CREATE OR REPLACE VIEW _tiebreak.disputed_pairs AS SELECT 0 AS a, 0 AS b, [0] AS rules WHERE false{disputed};

-- What is listed for two twins holds for all the facts behind them.
CREATE OR REPLACE VIEW _tiebreak.all_fired AS
SELECT coalesce(x.fact, better) AS better, coalesce(y.fact, worse) AS worse, level, rule
FROM _tiebreak.fired LEFT JOIN _tiebreak.twins AS x ON x.twin = better LEFT JOIN _tiebreak.twins AS y ON y.twin = worse
UNION ALL
SELECT one, other, ([{levels}]::INTEGER[])[rule + 1], rule FROM (SELECT one, other, unnest(fired) AS rule FROM _tiebreak.rivals WHERE may_fire);

CREATE OR REPLACE VIEW _tiebreak.all_preferences AS
SELECT coalesce(x.fact, better) AS better, coalesce(y.fact, worse) AS worse, level, kept = 1 AS kept, true AS may_drop
FROM _tiebreak.preferences LEFT JOIN _tiebreak.twins AS x ON x.twin = better LEFT JOIN _tiebreak.twins AS y ON y.twin = worse
UNION ALL
SELECT one, other, level, kept, may_drop FROM _tiebreak.rivals WHERE may_fire AND level IS NOT NULL;

DROP VIEW IF EXISTS _tiebreak.ranked;
DROP VIEW IF EXISTS _tiebreak.group_conflicts;
DROP VIEW IF EXISTS _tiebreak.group_violations;
DROP TABLE IF EXISTS _tiebreak.scores;

-- statement: causes
-- The minimal sets of facts that entail each answer.
CREATE VIEW {view} AS
WITH supports AS MATERIALIZED (SELECT DISTINCT * FROM ({supports}))
SELECT {columns}
FROM supports AS own
WHERE NOT EXISTS (
    SELECT 1 FROM supports AS other
    WHERE {same_answer} AND len(other.facts) < len(own.facts) AND list_has_all(own.facts, other.facts));

-- statement: warnings
-- The rows that break each `warn` statement. A row of metadata is no fact.
SELECT CASE WHEN own.fact > 0 THEN own.fact END AS fact, ([{names}]::VARCHAR[])[own.rule + 1] AS rule
FROM _tiebreak.warned AS own ORDER BY own.rule, abs(own.fact);

-- statement: is_taken
-- Whether the user has a table or a view of this name.
SELECT count(*) FROM information_schema.tables
WHERE table_catalog = current_database() AND lower(table_schema) = {schema} AND lower(table_name) = lower({name});

-- statement: columns
-- Those of the public tables, and of the user's.
SELECT schema_name, table_name, column_name FROM duckdb_columns()
WHERE NOT internal AND schema_name != '_tiebreak' AND NOT (database_name = 'temp' AND table_name LIKE '\_%' ESCAPE '\');

-- statement: stage_tables
-- The internal tables behind the views of one stage.
SELECT table_name FROM duckdb_tables()
WHERE database_name = current_database() AND schema_name = '_tiebreak' AND regexp_full_match(table_name, '{stage}_[0-9]+');
