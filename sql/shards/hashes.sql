-- Hashes of some values of each row, which decide its shard or what it joins. The rows are all of one relation.
SELECT fact - 1 AS row{hashes} FROM {table} WHERE {conditions} ORDER BY fact
