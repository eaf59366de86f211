-- The rows that refer to those keys, unless they are settled out.
SELECT child.fact, parent.first
FROM (SELECT fact{references} FROM {table} WHERE {status} != 2) AS child JOIN {parents} AS parent ON {refers}
