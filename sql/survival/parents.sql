-- The keys of which no parent is settled in, each with its parents. The first of them names the key.
SELECT min(fact) AS first, list(fact) AS parents{keys} FROM {table} WHERE {known}
GROUP BY ALL HAVING min({status}) > 0
