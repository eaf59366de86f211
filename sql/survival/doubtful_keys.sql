-- The keys for which no fact of a merged field is settled in, each with those facts and the first of them.
SELECT list(fact), min(fact) FROM (SELECT fact, {fate} AS fate{keys} FROM {field}) GROUP BY {group} HAVING min(fate) > 0
