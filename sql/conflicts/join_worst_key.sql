-- The shared values that a refused constraint matches most often, among its first matches.
SELECT count(*) AS seen, * FROM (SELECT 1 AS one{keys} FROM {from} LIMIT {trial})
GROUP BY ALL ORDER BY seen DESC LIMIT 1;
