-- Rows of metadata, which have negative numbers, are taken as true and are in no conflict.
UPDATE _tiebreak.violation_pairs SET a = b WHERE a < 0;
CREATE OR REPLACE TABLE _tiebreak.violation_sets AS
SELECT list_filter(facts, lambda own: own > 0) AS facts, rule FROM _tiebreak.violation_sets;
