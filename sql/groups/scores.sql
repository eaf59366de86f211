-- What one side of a preference rule gives for each value that links it to a fact, such as the trust in each source.
-- A rule never fires by a row with a NULL.
SELECT CASE WHEN {differ} THEN true END AS several{least}{links} FROM ({rows}) WHERE {known} GROUP BY ALL
