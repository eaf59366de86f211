-- A graph name, or a further column of a triple table, as metadata about each triple that has it.
-- i3 and i4 are the triple's source and its row there.
SELECT row_number() OVER (ORDER BY i3, i4) AS n, {id} AS id, {value} AS v FROM {from} WHERE {value} IS NOT NULL
