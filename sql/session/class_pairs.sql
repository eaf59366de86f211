-- The classes that break a dependency on one key, unless they do so on an earlier key.
SELECT x.facts AS ones, y.facts AS others, {rules} AS rules
FROM classes AS x JOIN classes AS y ON {same_key} AND x.facts[1] < y.facts[1]
WHERE {here} AND NOT {earlier}
