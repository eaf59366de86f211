-- A rule decides a pair when it is the first of the pair's lowest level, and the pair is kept.
SELECT min(rule) AS rule, better, worse
FROM _tiebreak.preferences JOIN _tiebreak.fired USING (better, worse, level)
WHERE kept = 1 GROUP BY better, worse
