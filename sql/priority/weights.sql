-- The twins that stand for several facts, and for how many.
SELECT twin, count(*) FROM _tiebreak.twins GROUP BY twin HAVING count(*) > 1;
