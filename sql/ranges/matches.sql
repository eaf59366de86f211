-- Each match once, where several choices of facts may give it. An open one has all its ways to come about,
-- in order, so that the same matches always fall into one part.
SELECT min(status) AS status, CASE WHEN min(status) = 1 THEN list_sort(list(clauses) FILTER (status = 1)) END AS support{columns}
FROM {matches} GROUP BY ({all}) HAVING count(*) > 0
