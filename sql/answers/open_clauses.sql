-- The open facts behind each clause of grouped_clauses.sql.
SELECT min({tagged}), list(fact) FROM {rows} WHERE fate = 1 {group};
