-- The cells of one merged column that have a source.
SELECT *, {position} AS position, {name} AS name, origin{field} AS origin, place{field} AS place
FROM {golden} WHERE origin{field} IS NOT NULL
