-- A digest of the rows of a `from sql` statement, a database or a table in memory. Their numbers are among the columns, so their order counts.
SELECT bit_xor(md5_number(to_json(selected)::VARCHAR))::VARCHAR FROM {from} AS selected;
