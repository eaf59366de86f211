-- One fact may match several atoms, so a constraint of any size can have small violations.
INSERT INTO _tiebreak.violation_pairs
SELECT facts[1], facts[-1], rule, NULL FROM _tiebreak.violation_sets WHERE len(facts) <= 2;
DELETE FROM _tiebreak.violation_sets WHERE len(facts) <= 2;

CREATE OR REPLACE TABLE _tiebreak.conflict_pairs AS
WITH alone AS (SELECT a AS fact FROM _tiebreak.violation_pairs WHERE a = b)
SELECT a, b, min(rule) AS rule FROM _tiebreak.violation_pairs
WHERE a = b OR (a NOT IN (FROM alone) AND b NOT IN (FROM alone))
GROUP BY a, b;
CREATE OR REPLACE TABLE _tiebreak.conflict_sets (facts INTEGER[], rule INTEGER);
