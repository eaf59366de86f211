-- The facts that are in some conflict.
CREATE OR REPLACE TABLE _tiebreak.disputed AS
SELECT a AS fact FROM _tiebreak.conflict_pairs
UNION SELECT b FROM _tiebreak.conflict_pairs
UNION SELECT unnest(facts) FROM _tiebreak.conflict_sets;
