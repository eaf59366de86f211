-- The keys whose facts of a field no repair keeps. They are filled in when the repairs are known.
CREATE TABLE {field}_lost AS SELECT fact{keys} FROM {field} LIMIT 0;

-- What a query sees of the field. A key with no value has a row of NULLs, which a row of the source supports.
CREATE VIEW {table} AS
SELECT fact{columns} FROM (
    SELECT fact{keys}{values} FROM {field}
    UNION ALL SELECT *{nulls} FROM (FROM {field}_valueless UNION ALL FROM {field}_lost)
);
