-- A violation with no fact in it, since rows of metadata have negative numbers.
SELECT rule, a || ' ' || b FROM _tiebreak.violation_pairs WHERE b < 0
UNION ALL
SELECT rule, array_to_string(facts, ' ') FROM _tiebreak.violation_sets WHERE facts[-1] < 0
ORDER BY ALL LIMIT 1;
