-- One branch. A match is as doubtful as its worst clause, and only an open one keeps its clauses.
SELECT CASE greatest({clauses}) WHEN 0 THEN 0 WHEN {lost} THEN 2 ELSE 1 END::TINYINT AS status,
    CASE WHEN greatest({clauses}) NOT IN (0, {lost}) THEN [{clauses}] END AS clauses{head}
FROM {from}
