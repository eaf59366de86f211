-- The facts on the two sides of each violated key.
INSERT INTO _tiebreak.violation_pairs
SELECT least(x.fact, y.fact), greatest(x.fact, y.fact), rule, reason
FROM {violated} AS own
JOIN {sides} AS x ON x.kind = one AND x.key = own.key
JOIN {sides} AS y ON y.kind = other AND y.key = own.key
WHERE one != other OR x.fact <= y.fact;
