-- Some dropped preferences of the first levels, each against another fact.
SELECT level, worse, better
FROM (FROM _tiebreak.preferences WHERE kept = 0 ORDER BY level, worse, better LIMIT 1000)
QUALIFY row_number() OVER (PARTITION BY worse ORDER BY better) = 1
ORDER BY level, worse LIMIT {most};
