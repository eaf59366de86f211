-- Whether any id is missing or repeated, in one relation or across several. Mostly none is, and this one pass is all.
SELECT 1 FROM ({ids}) GROUP BY id HAVING count(*) > 1 OR id IS NULL LIMIT 1;
