-- How many keys have at least {least} of some rows.
SELECT count(*) FROM (SELECT 1 FROM (SELECT 0 AS one{keys} FROM {table} WHERE {is_among}) WHERE {known} GROUP BY {group} HAVING count(*) >= {least})
