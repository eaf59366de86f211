-- The facts in the violations so far, and whether each is one by itself.
SELECT fact, bool_or(alone) AS alone
FROM (
    SELECT unnest([a, b]) AS fact, a = b AS alone FROM _tiebreak.violation_pairs
    UNION ALL SELECT unnest(facts), len(facts) = 1 FROM _tiebreak.violation_sets)
GROUP BY fact
