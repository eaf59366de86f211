-- The tables and views of an attached DuckDB file.
SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = '{attached}' ORDER BY ALL;
