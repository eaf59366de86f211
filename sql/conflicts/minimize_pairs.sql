-- One fact may match several atoms, so a constraint of any size can have small violations.
INSERT INTO _tiebreak.violation_pairs
SELECT facts[1], facts[-1], rule, NULL FROM _tiebreak.violation_sets WHERE len(facts) <= 2;
DELETE FROM _tiebreak.violation_sets WHERE len(facts) <= 2;

-- Few pairs are found twice. Leaving the others in their order keeps rivals close, which later stages gain by.
INSERT INTO _tiebreak.conflict_pairs
WITH alone AS (SELECT a AS fact FROM _tiebreak.violation_pairs WHERE a = b),
repeated AS MATERIALIZED (SELECT a, b, min(rule) AS rule FROM _tiebreak.violation_pairs GROUP BY a, b HAVING count(*) > 1)
FROM (SELECT a, b, rule FROM _tiebreak.violation_pairs ANTI JOIN repeated USING (a, b) UNION ALL FROM repeated)
WHERE a = b OR (a NOT IN (FROM alone) AND b NOT IN (FROM alone));
