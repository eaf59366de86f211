-- Numbers the keys on which a dependency fails, and the variants of its right side within each.
CREATE TEMP TABLE {variants} AS
WITH source AS NOT MATERIALIZED ({source}),
-- Most keys occur once. Counting hashes finds the others without comparing any text.
repeated AS (SELECT hash({keys}) AS hashed FROM source GROUP BY hashed HAVING count(*) > 1),
candidates AS MATERIALIZED (FROM source SEMI JOIN repeated ON hash({keys}) = hashed),
broken AS (
    SELECT row_number() OVER ()::INTEGER AS grp, {keys}
    FROM (SELECT {keys} FROM candidates GROUP BY {keys} HAVING {disagree}))
SELECT *, dense_rank() OVER (PARTITION BY grp ORDER BY {values})::INTEGER AS variant
FROM candidates JOIN broken USING ({keys});

-- Pairs are quadratic in a group, so they are counted before they are listed.
CREATE TEMP TABLE {groups} AS
SELECT grp, max(variant) AS variants, (sum(size) * sum(size) - sum(size * size)) // 2 AS pairs
FROM (SELECT grp, variant, count(*) AS size FROM {variants} GROUP BY ALL)
GROUP BY grp;
