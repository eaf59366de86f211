-- Each match once, where several choices of facts may give it. An open one has all its ways to come about,
-- in order, so that the same matches always fall into one part.
SELECT min(fate) AS fate, CASE WHEN min(fate) = 1 THEN list_sort(list(clauses) FILTER (fate = 1)) END AS support{columns}
FROM {matches} GROUP BY ({all}) HAVING count(*) > 0
