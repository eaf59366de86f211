-- The facts that are in some listed conflict.
INSERT INTO _tiebreak.disputed
SELECT a AS fact FROM _tiebreak.conflict_pairs
UNION SELECT b FROM _tiebreak.conflict_pairs
UNION SELECT unnest(facts) FROM _tiebreak.conflict_sets;
