-- The least value of a part that a type lacks.
SELECT min({term}) FROM {from} WHERE {is_lost} HAVING count(*) > 0;
