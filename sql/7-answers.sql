-- The support of an answer: the sets of facts that entail it. Its minimal sets are the answer's causes.
--
-- Support stays factored. The facts that entail one atom with the same values are a clause, a match has a clause for each
-- atom, and an answer holds in a repair that keeps a fact of each clause of some match. For
--
--     query q(?name) :- customer(id: ?id, name: ?name), order(customer: ?id).
--
-- the `from` of `matches` is, with `fact_clauses` or `grouped_clauses` for each atom:
--
--     (SELECT ... AS clause, v0, v1 FROM customer ...) AS a0, (SELECT ... AS clause, v0 FROM order ...) AS a1
--     WHERE a1.v0 = a0.v0
--
-- The answer's columns are `h0`, `h1`, ... A match whose clauses are all settled in makes its answer IAR, in SQL.
-- Only the open matches of the other answers go to `asp/repairs/`.

-- statement: fact_clauses
-- One atom, with a clause for each fact: 0 if it is settled in, {lost} if it is settled out, and else the fact.
SELECT CASE status WHEN 1 THEN fact WHEN 2 THEN {lost} ELSE 0 END AS clause{values} FROM {rows}{filter};

-- statement: grouped_clauses
-- One atom, with a clause for all the facts that give the same values. The best of them names it.
SELECT min(CASE status WHEN 1 THEN {tagged} WHEN 2 THEN {lost} ELSE 0 END) AS clause{values} FROM {rows}{filter} {group};

-- statement: open_clauses
-- The open facts behind each clause of grouped_clauses.sql.
SELECT min({tagged}), list(fact) FROM {rows} WHERE status = 1 {group};

-- statement: listed_clauses
-- The facts that match one atom with the same values, each with the way in which it does.
SELECT string_agg(fact || ' ' || way, ' ') AS facts{values} FROM ({rows}) GROUP BY ALL HAVING count(*) > 0;

-- statement: matches
-- One branch. A match is as doubtful as its worst clause, and only an open one keeps its clauses.
SELECT CASE greatest({clauses}) WHEN 0 THEN 0 WHEN {lost} THEN 2 ELSE 1 END::TINYINT AS status,
    CASE WHEN greatest({clauses}) NOT IN (0, {lost}) THEN [{clauses}] END AS clauses{head}
FROM {from};

-- statement: settled
-- The bounds that each settled match gives its answer's grade: 0 none, 1 brave, 2 ar, 3 iar.
SELECT (3 * (status = 0)::INTEGER)::TINYINT AS at_least, at_least AS at_most{columns} FROM {matches} WHERE status != 1;

-- statement: choices
-- Where each match is one fact: each repair keeps one value of a choice, so an answer that all its values give is AR.
SELECT (1 + (count({covered}) = {size})::INTEGER)::TINYINT AS at_least, at_least AS at_most{columns}
FROM (SELECT {choice} AS choice, * FROM ({matches})) GROUP BY choice{columns};

-- statement: open
-- The answers with an open match and no settled one, numbered from 0.
SELECT (row_number() OVER ({order}) - 1)::INTEGER AS answer{columns}
FROM (SELECT DISTINCT status{columns} FROM {matches} WHERE status = 1) AS own
ANTI JOIN (FROM {matches} WHERE status = 0) AS other ON {same_answer};

-- statement: open_matches
-- Only the matches of those answers ever leave the database.
SELECT answer, clauses FROM {matches} AS own JOIN {open} AS other ON {same_answer} WHERE status = 1;

-- statement: solved
-- The bounds that were proved for each open answer. The lookup has both in one number.
SELECT (bounds // 4)::TINYINT AS at_least, (bounds % 4)::TINYINT AS at_most{columns}
FROM (SELECT {bounds} AS bounds, * FROM {open});

-- statement: graded
-- An answer has the best grade that anything gives it. A yes/no question has one row even if nothing matches.
(SELECT coalesce(max(at_least), 0)::TINYINT AS at_least, coalesce(max(at_most), 0)::TINYINT AS at_most{place}{columns}
FROM ({bounds}) GROUP BY ALL);
