-- The rows that refer to those keys, unless they are settled out.
SELECT child.fact, parent.first
FROM (SELECT fact{references} FROM {table} WHERE {fate} != 2) AS child JOIN {parents} AS parent ON {refers}
