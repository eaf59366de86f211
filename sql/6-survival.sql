-- What foreign keys and merges make of the repairs.
--
-- From here on, each fact has a `status`, which SQL looks up in an array of Rust's: 0 if every repair keeps the fact,
-- 2 if none does, and 1 if that is open.

-- statement: parents
-- The keys of which no parent is settled in, each with its parents. The first of them names the key.
SELECT min(fact) AS first, list(fact) AS parents{keys} FROM {table} WHERE {known}
GROUP BY ALL HAVING min({status}) > 0;

-- statement: children
-- The rows that refer to those keys, unless they are settled out.
SELECT child.fact, parent.first
FROM (SELECT fact{references} FROM {table} WHERE {status} != 2 AND {takes_part}) AS child JOIN {parents} AS parent ON {refers};

-- statement: doubtful_keys
-- The keys for which no fact of a merged field is settled in, each with those facts and the first of them.
SELECT list(fact), min(fact) FROM (SELECT fact, {status} AS status{keys} FROM {field}) GROUP BY {group} HAVING min(status) > 0;

-- statement: lost_keys
-- Those of them for which no repair has a value. A row of the source, which every repair keeps, supports their NULL.
DELETE FROM {field}_lost;
INSERT INTO {field}_lost SELECT fact - {offset}{keys} FROM {field} SEMI JOIN {lost} USING (fact);
