-- The pairs that share only a conflict of three or more. A minimal conflict holds no smaller
-- one, so none of them is a conflict itself.
CREATE TEMP TABLE {table} AS
SELECT DISTINCT better, worse
FROM (SELECT better, unnest(facts) AS worse FROM (SELECT facts, unnest(facts) AS better FROM _tiebreak.conflict_sets))
WHERE better != worse;
