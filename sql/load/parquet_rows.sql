-- The rows of a Parquet file, by its row groups.
SELECT sum(rows) FROM (SELECT DISTINCT row_group_id, row_group_num_rows AS rows FROM parquet_metadata({path}));
