-- The first fact that has no id, or the id of another fact of its relation.
SELECT relation, id::VARCHAR, min(fact) AS first, max(fact) FROM ({ids})
GROUP BY relation, id HAVING count(*) > 1 OR id IS NULL
ORDER BY first LIMIT 1;
