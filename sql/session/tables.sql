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
