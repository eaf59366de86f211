-- The pairs that break the dependencies of one relation. Rows that agree in all that those read are one class,
-- so they are never compared with each other.
(WITH classes AS MATERIALIZED (SELECT list(fact) AS facts, * EXCLUDE (fact) FROM ({rows}) GROUP BY ALL)
SELECT least(one, other), greatest(one, other), rules
FROM (SELECT one, unnest(others) AS other, rules FROM (SELECT unnest(ones) AS one, others, rules FROM ({class_pairs}))))
