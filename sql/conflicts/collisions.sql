-- Two different keys with one hash, among the keys that clash.
SELECT 1
FROM (SELECT DISTINCT {keys} FROM ({source}) SEMI JOIN {clashes} ON {hash} = key)
GROUP BY {hash} HAVING count(*) > 1 LIMIT 1;
