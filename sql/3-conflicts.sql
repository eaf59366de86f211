-- A conflict is a violation that holds no smaller one.
--
-- Violations of one or two facts are most of all, and are rows `(a, b)` with `a <= b`. A fact that is inconsistent alone
-- has `a = b`. Larger violations are sorted lists. Each size is minimized against the sizes below it.

-- statement: minimize_pairs
-- One fact may match several atoms, so a constraint of any size can have small violations.
INSERT INTO _tiebreak.violation_pairs
SELECT facts[1], facts[-1], rule, NULL FROM _tiebreak.violation_sets WHERE len(facts) <= 2;
DELETE FROM _tiebreak.violation_sets WHERE len(facts) <= 2;

-- Few pairs are found twice. Leaving the others in their order keeps rivals close, which later stages gain by.
INSERT INTO _tiebreak.conflict_pairs
WITH alone AS (SELECT a AS fact FROM _tiebreak.violation_pairs WHERE a = b),
repeated AS MATERIALIZED (SELECT a, b, min(rule) AS rule FROM _tiebreak.violation_pairs GROUP BY a, b HAVING count(*) > 1)
FROM (SELECT a, b, rule FROM _tiebreak.violation_pairs ANTI JOIN repeated USING (a, b) UNION ALL FROM repeated)
WHERE a = b OR (a NOT IN (FROM alone) AND b NOT IN (FROM alone));

-- statement: minimize_sets
-- A violation of three or more facts is a conflict unless it holds a smaller one.
INSERT INTO _tiebreak.conflict_sets
WITH sets AS MATERIALIZED (
    SELECT row_number() OVER () AS id, * FROM (SELECT facts, min(rule) AS rule FROM _tiebreak.violation_sets GROUP BY facts)),
members AS MATERIALIZED (SELECT id, len(facts) AS size, unnest(facts) AS fact FROM sets),
-- With a = b, this finds the facts that are inconsistent alone too.
inner_pairs AS (
    SELECT id, a, unnest(facts[position:]) AS b
    FROM (SELECT id, facts, unnest(facts) AS a, generate_subscripts(facts, 1) AS position FROM sets)),
with_pair AS (SELECT id FROM inner_pairs SEMI JOIN _tiebreak.conflict_pairs USING (a, b)),
-- A larger set that holds a smaller one holds its rarest member, so a hub is never joined with itself.
probes AS MATERIALIZED (
    SELECT id, size, arg_min(fact, uses) AS fact
    FROM members JOIN (SELECT fact, count(*) AS uses FROM members GROUP BY fact) USING (fact)
    WHERE size < (SELECT max(size) FROM members) GROUP BY id, size),
overlaps_found AS MATERIALIZED (
    SELECT probes.id AS small, members.id AS large FROM probes JOIN members USING (fact) WHERE members.size > probes.size),
with_set AS (
    SELECT large AS id FROM overlaps_found JOIN sets AS s ON s.id = small JOIN sets AS l ON l.id = large
    WHERE list_has_all(l.facts, s.facts))
SELECT facts, rule FROM sets ANTI JOIN with_pair USING (id) ANTI JOIN with_set USING (id);

-- statement: disputed
-- The facts that are in some listed conflict.
INSERT INTO _tiebreak.disputed
SELECT a AS fact FROM _tiebreak.conflict_pairs
UNION SELECT b FROM _tiebreak.conflict_pairs
UNION SELECT unnest(facts) FROM _tiebreak.conflict_sets;

-- statement: by_rule
-- For each constraint and size: the number of conflicts, and the facts of the first.
SELECT rule, CASE WHEN a = b THEN 1 ELSE 2 END AS size, count(*),
    (min(a::BIGINT << 32 | b) >> 32) || ' ' || (min(a::BIGINT << 32 | b) & 4294967295)
FROM _tiebreak.conflict_pairs GROUP BY rule, size
UNION ALL
SELECT rule, len(facts), count(*), array_to_string(min(facts), ' ') FROM _tiebreak.conflict_sets GROUP BY rule, len(facts)
ORDER BY 1, 2;

-- statement: broken_alone
-- Those of some constraints that one fact breaks by itself.
SELECT DISTINCT coalesce(reasons.rule, pairs.rule) AS broken
FROM _tiebreak.violation_pairs AS pairs LEFT JOIN _tiebreak.reasons USING (reason)
WHERE a = b AND broken IN ({suspects}) ORDER BY broken;

-- statement: breaking
-- The facts of each listed violation, with repeats. Rows of metadata count only where it has no other.
SELECT fact, coalesce(reasons.rule, own.rule) AS rule
FROM (
    SELECT a AS fact, b AS last, rule, reason FROM _tiebreak.violation_pairs WHERE a != b
    UNION ALL SELECT b, b, rule, reason FROM _tiebreak.violation_pairs
    UNION ALL SELECT unnest(facts), facts[-1], rule, NULL FROM _tiebreak.violation_sets) AS own
LEFT JOIN _tiebreak.reasons USING (reason)
WHERE fact > 0 OR last < 0;

-- statement: rows_by_rule
-- How many different facts a table has for each rule.
SELECT rule, count(DISTINCT fact) FROM {table} GROUP BY rule;

-- statement: warned_table
-- The rows that break each `warn` statement.
CREATE OR REPLACE TABLE _tiebreak.warned (fact INTEGER, rule INTEGER);

-- statement: warned
-- One statement may be several constraints.
INSERT INTO _tiebreak.warned SELECT DISTINCT fact, ([{statements}]::INTEGER[])[rule + 1] FROM {table};
