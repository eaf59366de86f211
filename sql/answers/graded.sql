-- Each candidate with the bounds of its grade: 0 none, 1 brave, 2 ar, 3 iar. Only open ones were solved.
(SELECT CASE best WHEN 0 THEN 3 WHEN 1 THEN least_open ELSE 0 END::TINYINT AS at_least,
    CASE best WHEN 0 THEN 3 WHEN 1 THEN most_open ELSE 0 END::TINYINT AS at_most{columns}
FROM {candidates} AS candidates LEFT JOIN {grades} ON answer = candidates.rowid)
