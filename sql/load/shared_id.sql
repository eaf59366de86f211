-- The least id that facts of two relations have, and those relations.
SELECT id::VARCHAR, min(relation), max(relation) FROM ({ids}) AS ids
GROUP BY ids.id HAVING count(*) > 1
ORDER BY ids.id LIMIT 1;
