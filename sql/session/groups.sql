-- No stage lists the pairs of the groups. These views do, for the public tables.
CREATE OR REPLACE VIEW _tiebreak.group_violations AS
{pairs};

-- A fact that is disputed has all its conflicts listed.
CREATE OR REPLACE VIEW _tiebreak.group_conflicts AS
SELECT a, b, rules[1] AS rule FROM _tiebreak.group_violations
ANTI JOIN _tiebreak.disputed AS x ON x.fact = a ANTI JOIN _tiebreak.disputed AS y ON y.fact = b;

-- The facts of the ranked components, with a column for each rule that compares a score. The higher wins.
CREATE OR REPLACE TABLE _tiebreak.scores (fact INTEGER{scores});

-- A preference is kept unless the reverse is stated first, or `--cycles up` stopped before it.
CREATE OR REPLACE VIEW _tiebreak.ranked AS
SELECT better, worse, {rules} AS rules, {level} AS level, least({reverse_level}, {stop}) AS dropped_from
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
SELECT better, worse, level, coalesce(level < dropped_from, true) FROM _tiebreak.ranked WHERE level IS NOT NULL;
