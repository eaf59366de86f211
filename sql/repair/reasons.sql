-- Why each row was left out: the other rows of one conflict, and the rule that preferred one of them.
CREATE TEMP TABLE {reasons} AS
WITH winners AS (SELECT * FROM ({references}) WHERE fact IN (SELECT winner FROM {losses})),
deciding AS (
    SELECT fact, arg_min(rule, (level, rule)) AS rule
    FROM {losses} JOIN _tiebreak.fired ON better = winner AND worse = fact
    WHERE preferred = 1 GROUP BY fact),
beaten AS (
    SELECT losses.fact, list(reference) AS beaten_by
    FROM {losses} AS losses JOIN winners ON winners.fact = winner GROUP BY losses.fact)
SELECT fact, ['inconsistent', 'beaten', 'tie', 'not_certain', 'unknown'][reason + 1] AS reason,
    constraints.name AS rule, coalesce(list_sort(beaten_by), []) AS beaten_by, preferences.name AS preference
FROM {removed} AS removed
LEFT JOIN beaten USING (fact)
LEFT JOIN deciding USING (fact)
LEFT JOIN _tiebreak.constraint_names AS constraints ON constraints.rule = removed.rule
LEFT JOIN _tiebreak.preference_names AS preferences ON preferences.rule = deciding.rule;
