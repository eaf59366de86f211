-- `broken` has a bit for each dependency that a pair of rows with one key breaks.
INSERT INTO _tiebreak.violation_pairs
SELECT a, b, CASE {first} END, {reasons} + broken
FROM (SELECT least(one.fact, other.fact) AS a, greatest(one.fact, other.fact) AS b, {broken} AS broken FROM
{from})
WHERE broken != 0;
