-- The pairs of twins that preference rules compare.
(SELECT a AS better, b AS worse FROM _tiebreak.twin_pairs UNION ALL SELECT b, a FROM _tiebreak.twin_pairs)
