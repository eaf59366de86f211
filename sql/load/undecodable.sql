-- The least value of a column of bytes that is not UTF-8.
SELECT min({value})::VARCHAR FROM {from} WHERE {value} IS NOT NULL AND try(decode({value})) IS NULL HAVING count(*) > 0;
