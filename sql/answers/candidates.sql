-- A match's `fate` is the worst among its atoms: 0 settled in, 1 open, 2 settled out.
-- Only the open matches of an answer with no settled one ever leave the database.
CREATE TEMP TABLE {table} AS
SELECT coalesce(min(fate), 2) AS best, list(clauses) FILTER (fate = 1) AS matches{columns}
FROM ({matches})
GROUP BY ALL;
