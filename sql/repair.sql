-- The tables that show one repair. Rust chooses the repair, and SQL looks up whether it keeps a fact.

-- statement: deciding
-- For each fact that was left out, the first rule of the lowest level that prefers one of its rivals.
SELECT worse, arg_min(rule, (level, rule)) FROM {preferred} JOIN _tiebreak.fired USING (better, worse) GROUP BY worse;

-- statement: removed
-- The rows of one relation that were left out. Rust adds the reasons.
SELECT fact, {id}, {place}::INTEGER{values} FROM {table} WHERE {is_removed} = 1 {order};

-- statement: references
-- What `explain --fact` takes for the rivals: the id, after its relation unless it starts with that.
SELECT fact, CASE WHEN starts_with({id}, {prefix}) THEN {id} ELSE {prefix} || {id} END FROM {table} WHERE {is_rival} = 1;

-- statement: golden
-- One row for each key of a merge, with the first fact of each field that is kept and its values.
SELECT min(fact) AS fact{values} FROM (SELECT *{kept} FROM {source}) GROUP BY {keys} HAVING {exists};

-- statement: golden_sources
-- The cells of one merged column that have a source.
SELECT *, {position} AS position, {name} AS name, origin{field} AS origin, place{field} AS place
FROM {golden} WHERE origin{field} IS NOT NULL;

-- statement: unlisted
-- Whether a column has a value that is not among its categories.
SELECT 1 FROM (SELECT {stored}::VARCHAR AS value FROM {from}) WHERE value NOT IN ({listed}) LIMIT 1;

-- statement: keys_among
-- How many keys have at least {least} of some rows.
SELECT count(*) FROM (SELECT 1 FROM (SELECT 0 AS one{keys} FROM {table} WHERE {is_among}) WHERE {known} GROUP BY {group} HAVING count(*) >= {least});

-- statement: changed_rows
-- The rows that `--correct` or `--fill` changes. Each column that changes anywhere comes from a row of its own, which is mostly the row itself.
SELECT own.* REPLACE ({cells}) FROM (FROM {named} WHERE {is_changed} = 1) AS own{joins};

-- statement: last_changed
-- Of each violation among the kept and the changed rows, the turn of the row that was changed last.
SELECT DISTINCT greatest({last}) FROM {from};

-- statement: no_changes
-- The columns of `changes`, and two to sort by.
SELECT '' AS relation, '' AS id, '' AS "column", '' AS old, '' AS new, '' AS reason, '' AS rule, '' AS agrees_with,
    '' AS file, 0::BIGINT AS row, 0 AS fact, 0 AS position
WHERE false;

-- statement: changes
-- The changed cells of one relation, as text.
INSERT INTO {into}
SELECT {relation}, loaded.id_text, {column}, {old}, {new}, ['beaten', 'tie', 'filled'][reason + 1], [{rules}][rule + 1], kept.id_text,
    loaded.file, loaded.row, cell.fact, position
FROM {cells} AS cell
JOIN (SELECT *, {id} AS id_text, {file} AS file, {row} AS row FROM {named}) AS loaded ON loaded.fact = cell.fact
JOIN {changed} AS changed ON changed.fact = cell.fact
JOIN (SELECT fact, {id} AS id_text FROM {named}) AS kept ON kept.fact = cell.other;

-- statement: first_changes
-- The first changes to each column, with the column that has the most first.
SELECT relation || '.' || "column" AS name, count(*) OVER own AS total, id, old, new, reason, rule, agrees_with FROM {changes}
WINDOW own AS (PARTITION BY relation, position)
QUALIFY row_number() OVER (own ORDER BY fact) <= {most}
ORDER BY total DESC, name, fact;
