SELECT count(*) FROM information_schema.tables
WHERE table_catalog = current_database() AND lower(table_schema) = {schema} AND lower(table_name) = lower({name});
