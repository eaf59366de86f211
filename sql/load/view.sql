-- A relation that stays in its Parquet files, or in memory. Each stage then reads only the columns that it needs.
CREATE VIEW {table} AS SELECT {columns} FROM ({parts}) AS parts({names});
