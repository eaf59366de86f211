-- Fails unless the query has given the rows of the hand-written SQL.
SELECT error('the two sides differ in ' || count(*) || ' rows')
FROM (
    (FROM 'hand.parquet' EXCEPT ALL FROM 'out/q.parquet')
    UNION ALL (FROM 'out/q.parquet' EXCEPT ALL FROM 'hand.parquet')
)
HAVING count(*) > 0;
