-- Every two facts, in conflict or not: how a witness against strong acyclicity is confirmed.
(SELECT x.fact AS better, y.fact AS worse FROM _tiebreak.disputed x, _tiebreak.disputed y WHERE better != worse)
