-- The open facts behind each clause of grouped_clauses.sql.
SELECT min({tagged}), list(fact) FROM {rows} WHERE status = 1 {group};
