-- The rows that have their key's best score, and those whose key has none to go by.
SELECT fact, (best IS NOT NULL)::INTEGER FROM ({rows}) LEFT JOIN {best} ON {same_key}
WHERE best IS NULL OR {score} = best;
