-- The rows of one relation that were left out, each with its reason, its file and its row there.
SELECT fact, {name}, {id}, reason, rule, beaten_by, preference, file, coalesce({place}, fact - first + 1){values}
FROM {table}
JOIN (FROM {reasons} WHERE fact >= {start} AND fact < {end}) USING (fact)
ASOF JOIN (VALUES {origins}) AS origins(first, file) ON fact >= first
