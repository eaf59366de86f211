-- The bounds that each settled match gives its answer's grade: 0 none, 1 brave, 2 ar, 3 iar.
SELECT (3 * (status = 0)::INTEGER)::TINYINT AS at_least, at_least AS at_most{columns} FROM {matches} WHERE status != 1
