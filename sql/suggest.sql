-- `tiebreak suggest` searches on samples, in Rust, and then counts on all rows here. Values are their hashes.

-- expression: hash
-- NULL is 0, and nothing else is.
CASE WHEN ({value}) IS NULL THEN 0::UBIGINT ELSE hash({value}) | 1::UBIGINT END

-- statement: sample
-- The rows that are drawn, by the hash of their number or of a value, in an order that is not the input's.
SELECT * EXCLUDE (fact) FROM (SELECT fact{hashes} FROM {table}) WHERE {is_drawn} ORDER BY hash(fact + 1), fact;

-- statement: key
-- The rows that have a value in a column, and how many values those are.
SELECT count({value}), count(DISTINCT {value}) FROM {table};

-- statement: tallies
-- How many rows have each combination of values, on the left and the right of some dependencies.
SELECT count(*)::UBIGINT, {hashes} FROM {table} GROUP BY ALL;

-- statement: inclusion
-- The share of a child's values that its parent has, and the rows that have another.
SELECT coalesce(avg(is_there::INTEGER), 0), coalesce(sum(rows) FILTER (NOT is_there), 0)::BIGINT
FROM (
    SELECT rows, EXISTS (SELECT 1 FROM (SELECT {key} AS key FROM {parent}) WHERE {refers}) AS is_there
    FROM (SELECT {value} AS value, count(*) AS rows FROM {child} WHERE ({value}) IS NOT NULL GROUP BY ALL));

-- statement: short_values
-- Those that may mark a missing one.
SELECT DISTINCT {value} AS value FROM {table} WHERE length({value}) <= 4 ORDER BY value;
