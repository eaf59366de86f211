-- The least whole number or decimal of a part that would not survive becoming a float.
SELECT min({value}) FROM {from}
WHERE {value} IS DISTINCT FROM try_cast({value}::DOUBLE::VARCHAR AS {stored})
HAVING count(*) > 0;
