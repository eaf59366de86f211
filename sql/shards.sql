-- What a task of `tiebreak.spark` runs besides the usual stages.

-- statement: hashes
-- Hashes of some values of each row, which decide its shard or what it joins. The rows are all of one relation.
SELECT fact - 1 AS row{hashes} FROM {table} WHERE {conditions} ORDER BY fact;

-- statement: support
-- Each answer of a shard, and beside it the facts behind those that hold in some of its repairs only.
-- With the facts behind them in other shards, they may hold in all.
WITH graded AS MATERIALIZED (FROM {source})
SELECT at_least::TINYINT AS grade{columns}, NULL::INTEGER AS fact FROM graded
UNION ALL SELECT DISTINCT 1::TINYINT{columns}, unnest(facts) FROM ({supports}) AS own
WHERE EXISTS (SELECT 1 FROM graded AS other WHERE other.at_least = 1 AND {same_answer});
