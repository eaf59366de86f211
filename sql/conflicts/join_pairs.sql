-- The matches of a constraint with one or two atoms.
INSERT INTO _tiebreak.violation_pairs
SELECT least(facts[1], facts[-1]), greatest(facts[1], facts[-1]), {rule}, NULL FROM {matches};
