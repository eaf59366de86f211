-- Files into one table for each relation. `src/load/` reads the files, and runs these.
--
-- The table `_tiebreak.relation_N` has a column `fact`, and the relation's own as `c0`, `c1`, ... Facts are numbered from 1
-- across all relations. Rows of metadata have negative numbers. All later stages name a fact by its number.

-- statement: earlier_relations
-- What an earlier load has left in a `--db` file.
SELECT 'TABLE', table_name FROM duckdb_tables() WHERE schema_name = '_tiebreak' AND table_name LIKE 'relation%'
UNION ALL SELECT 'VIEW', view_name FROM duckdb_views() WHERE schema_name = '_tiebreak' AND view_name LIKE 'relation%';

-- statement: parquet_rows
-- The rows of a Parquet file, by its row groups.
SELECT sum(rows) FROM (SELECT DISTINCT row_group_id, row_group_num_rows AS rows FROM parquet_metadata({path}));

-- statement: duckdb_tables
-- The tables and views of an attached DuckDB file.
SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = '{attached}' ORDER BY ALL;

-- statement: sqlite_tables
-- For SQLite: the tables and views of a file, less its own.
SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name;

-- statement: digest
-- A digest of the rows of a `from sql` statement, a database or a table in memory. Their numbers are among the columns, so their order counts.
SELECT bit_xor(md5_number(to_json(selected)::VARCHAR))::VARCHAR FROM {from} AS selected;

-- statement: undecodable
-- The least value of a column of bytes that is not UTF-8.
SELECT min({value})::VARCHAR FROM {from} WHERE {value} IS NOT NULL AND try(decode({value})) IS NULL HAVING count(*) > 0;

-- statement: digits
-- The most digits that some numbers, given as text with no needless zero, have before and after their point.
SELECT coalesce(max(length(ltrim(split_part(n, '.', 1), '-0'))), 0), coalesce(max(length(split_part(n, '.', 2))), 0)
FROM (SELECT {value} AS n FROM {from});

-- statement: unlike
-- Some text that does not match a pattern.
SELECT {text} FROM {from} WHERE NOT regexp_full_match({text}, {pattern}) LIMIT 1;

-- statement: inexact
-- The least value of a part that a type lacks.
SELECT min({term}) FROM {from} WHERE {is_lost} HAVING count(*) > 0;

-- statement: quote_strings
-- i5 marks the objects that are strings like IRIs. Those with the text of a subject or of another object take quotes.
UPDATE {table} SET t1 = '"' || t1 || '"', i5 = 0
WHERE i5 = 1 AND t1 IN (SELECT t0 FROM {table} UNION ALL SELECT t1 FROM {table} WHERE i5 = 0);

-- statement: triple_metadata
-- A graph name, or a further column of a triple table, as metadata about each triple that has it.
-- i3 and i4 are the triple's source and its row there.
SELECT row_number() OVER (ORDER BY i3, i4) AS n, {id} AS id, {value} AS v FROM {from} WHERE {value} IS NOT NULL;

-- statement: view
-- A relation that stays in its Parquet files, or in memory. Each stage then reads only the columns that it needs.
CREATE VIEW {table} AS SELECT {columns} FROM ({parts}) AS parts({names});

-- statement: doubtful_id
-- Whether any id is missing or repeated, in one relation or across several. Mostly none is, and this one pass is all.
SELECT 1 FROM ({ids}) GROUP BY id HAVING count(*) > 1 OR id IS NULL LIMIT 1;

-- statement: faulty_id
-- The first fact that has no id, or the id of another fact of its relation.
SELECT relation, id::VARCHAR, min(fact) AS first, max(fact) FROM ({ids})
GROUP BY relation, id HAVING count(*) > 1 OR id IS NULL
ORDER BY first LIMIT 1;

-- statement: shared_id
-- The least id that facts of two relations have, and those relations.
SELECT id::VARCHAR, min(relation), max(relation) FROM ({ids}) AS ids
GROUP BY ids.id HAVING count(*) > 1
ORDER BY ids.id LIMIT 1;

-- statement: field
-- The facts of a merged field: the rows of its source in which it is not wholly NULL, under numbers of their own.
CREATE OR REPLACE VIEW {table} AS SELECT * REPLACE (fact + {offset} AS fact) FROM {rows} WHERE {is_present};

-- The keys that have no such row, each with its first row.
CREATE OR REPLACE VIEW {table}_valueless AS
SELECT min(fact) AS fact{keys} FROM {rows} WHERE {may_lack} GROUP BY ALL HAVING NOT bool_or({is_present});

-- statement: cells
-- The keys whose facts of a field no repair keeps. They are filled in when the repairs are known.
CREATE TABLE {field}_lost AS SELECT fact{keys} FROM {field} LIMIT 0;

-- What a query sees of the field. A key with no value has a row of NULLs, which a row of the source supports.
CREATE VIEW {table} AS
SELECT fact{columns} FROM (
    SELECT fact{keys}{values} FROM {field}
    UNION ALL SELECT *{nulls} FROM (FROM {field}_valueless UNION ALL FROM {field}_lost)
);

-- statement: placed
-- The rows of a `from sql` statement that kept their origins, in the order of those. A row with none is of the statement itself.
SELECT row_number() OVER (ORDER BY origin, place, n) AS number, *
FROM (
    SELECT *, coalesce(known, {unknown}) AS origin, CASE WHEN known IS NULL THEN n ELSE own_row END::INTEGER AS place
    FROM (SELECT *, try_cast({row} AS INTEGER) AS own_row, CASE WHEN own_row > 0 THEN list_position([{files}], {file}::VARCHAR) END AS known FROM {from}))
ORDER BY number;

-- statement: placed_files
-- How many of those rows each origin has.
SELECT origin, count(*) FROM {table} GROUP BY origin ORDER BY origin;
