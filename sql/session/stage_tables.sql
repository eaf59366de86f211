-- The internal tables behind the views of one stage.
SELECT table_name FROM duckdb_tables()
WHERE database_name = current_database() AND schema_name = '_tiebreak' AND regexp_full_match(table_name, '{stage}_[0-9]+');
