-- The bounds that were proved for each open answer. The lookup has both in one number.
SELECT (bounds // 4)::TINYINT AS at_least, (bounds % 4)::TINYINT AS at_most{columns}
FROM (SELECT {bounds} AS bounds, * FROM {open})
