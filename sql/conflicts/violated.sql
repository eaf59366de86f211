-- The constraints that have violations so far.
SELECT rule FROM _tiebreak.violation_pairs UNION SELECT rule FROM _tiebreak.violation_sets ORDER BY rule;
