-- The preferences among which `--cycles up` met its cycle.
SELECT better, worse FROM _tiebreak.preferences
WHERE level <= (SELECT min(level) FROM _tiebreak.preferences WHERE kept = 0)
ORDER BY ALL;
