-- DuckDB's own functions: whether each is an aggregate, whether it always gives the same result, and a macro's definition.
SELECT DISTINCT function_name, function_type = 'aggregate', coalesce(stability = 'CONSISTENT', true), coalesce(macro_definition, '')
FROM duckdb_functions()
WHERE function_type IN ('scalar', 'macro', 'aggregate') AND database_name = 'system' AND schema_name = 'main'
    AND regexp_full_match(function_name, '[a-z][a-z0-9_]*') AND function_name != '{own}'
    AND NOT regexp_matches(coalesce(macro_definition, ''), 'unnest|FROM duckdb_');
