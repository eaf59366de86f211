-- The facts of a merged field: the rows of its source in which it is not wholly NULL, under numbers of their own.
CREATE OR REPLACE VIEW {table} AS SELECT * REPLACE (fact + {offset} AS fact) FROM {rows} WHERE {is_present};

-- The keys that have no such row, each with its first row.
CREATE OR REPLACE VIEW {table}_valueless AS
SELECT min(fact) AS fact{keys} FROM {rows} WHERE {may_lack} GROUP BY ALL HAVING NOT bool_or({is_present});
