-- The pairs that preference rules compare: those that share a conflict, both ways round.
(SELECT a AS better, b AS worse FROM _tiebreak.conflict_pairs WHERE a != b
UNION ALL SELECT b, a FROM _tiebreak.conflict_pairs WHERE a != b
UNION ALL FROM {in_sets})
