-- Gives one key in forty from one to six rivals: rows with the same key and other values in some columns.
-- The table, its key and the changes are filled in for each table. `copy` is 0 for the row as it was, and `draw` is a random number for each row.
COPY (
    WITH copies AS (
        FROM 'clean/{table}.parquet'
        SELECT *, unnest(range(if(hash({key}) % 40 = 0, 2 + hash(hash({key}), 'rivals') % 6, 1)::BIGINT)) AS copy),
    drawn AS (SELECT *, (hash(hash({key}, copy), 'draw') >> 2)::BIGINT AS draw FROM copies)
    SELECT * EXCLUDE (copy, draw) REPLACE ({changes}), (draw // 1000 % 3)::INTEGER AS trust FROM drawn
) TO '{table}.parquet';
