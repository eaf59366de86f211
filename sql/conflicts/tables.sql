-- A violation by one fact has a = b. `rule` is the first constraint that it breaks, and
-- `reason`, if it is in `reasons`, leads to all of them.
CREATE OR REPLACE TABLE _tiebreak.violation_pairs (a INTEGER, b INTEGER, rule INTEGER, reason INTEGER);
CREATE OR REPLACE TABLE _tiebreak.violation_sets (facts INTEGER[], rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.reasons (reason INTEGER, rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.conflict_sets (facts INTEGER[], rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.conflict_pairs (a INTEGER, b INTEGER, rule INTEGER);
CREATE OR REPLACE TABLE _tiebreak.disputed (fact INTEGER);
