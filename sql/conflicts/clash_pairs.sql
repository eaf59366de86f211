-- The facts on the two sides of each clash.
INSERT INTO _tiebreak.violation_pairs
SELECT least(x.fact, y.fact), greatest(x.fact, y.fact), rule, reason
FROM {clashes} AS clash
JOIN {sides} AS x ON x.kind = one AND x.key = clash.key
JOIN {sides} AS y ON y.kind = other AND y.key = clash.key
WHERE one != other OR x.fact <= y.fact;
