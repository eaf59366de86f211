-- The matches of a constraint with more atoms. One fact may match several of them.
INSERT INTO _tiebreak.violation_sets
SELECT DISTINCT list_sort(list_distinct(facts)), {rule} FROM {matches};
