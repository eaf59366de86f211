-- A dropped pair counts for every rule that fired on it.
SELECT rule, better, worse FROM _tiebreak.fired JOIN _tiebreak.preferences USING (better, worse) WHERE kept = 0
