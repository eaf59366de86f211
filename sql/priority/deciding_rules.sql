-- For the pairs whose better fact is wanted: the lowest level, its first rule, and whether the pair is kept.
SELECT better, worse, level, min(rule), kept
FROM _tiebreak.preferences SEMI JOIN {wanted} USING (better) JOIN _tiebreak.fired USING (better, worse, level)
GROUP BY ALL;
