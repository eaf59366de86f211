-- The most digits that some numbers, given as text with no needless zero, have before and after their point.
SELECT coalesce(max(length(ltrim(split_part(n, '.', 1), '-0'))), 0), coalesce(max(length(split_part(n, '.', 2))), 0)
FROM (SELECT {value} AS n FROM {from});
