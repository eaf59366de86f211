-- An answer has the best grade that anything gives it. A yes/no question has one row even if nothing matches.
(SELECT coalesce(max(at_least), 0)::TINYINT AS at_least, coalesce(max(at_most), 0)::TINYINT AS at_most{columns}
FROM ({bounds}) GROUP BY ALL)
