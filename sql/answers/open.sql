-- Only the open matches of an answer with no settled one ever leave the database. Their answers are numbered from 0.
SELECT (dense_rank() OVER ({order}) - 1)::INTEGER AS answer, clauses{columns}
FROM (FROM {matches} WHERE status = 1) AS own
ANTI JOIN (FROM {matches} WHERE status = 0) AS other ON {same_answer}
