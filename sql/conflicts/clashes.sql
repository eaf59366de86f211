-- The keys at which two disjoint kinds of side meet. Facts come in only once these are counted.
INSERT INTO {violated}
WITH present AS MATERIALIZED (SELECT kind, key, count(*) AS size FROM {sides} WHERE {slice} GROUP BY ALL),
together AS MATERIALIZED (
    SELECT key, x.kind AS one, y.kind AS other,
        CASE WHEN x.kind = y.kind THEN x.size * (x.size + 1) // 2 ELSE x.size * y.size END AS pairs
    FROM present AS x JOIN present AS y USING (key)
    WHERE x.kind < y.kind OR (x.kind = y.kind AND x.kind IN (SELECT one FROM {disjoint} WHERE one = other)))
SELECT key, one, other, pairs, rule, reason FROM together JOIN {disjoint} USING (one, other);
