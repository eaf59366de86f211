-- The keys for which no fact of a merged field is settled in, each with those facts and the first of them.
SELECT list(fact), min(fact) FROM (SELECT fact, {status} AS status{keys} FROM {field}) GROUP BY {group} HAVING min(status) > 0
