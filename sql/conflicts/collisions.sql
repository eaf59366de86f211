-- Two different keys with one hash, among the violated keys.
SELECT 1
FROM (SELECT DISTINCT {keys} FROM ({source}) SEMI JOIN {violated} ON {hash} = key)
GROUP BY {hash} HAVING count(*) > 1 LIMIT 1;
