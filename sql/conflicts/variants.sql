-- Numbers the keys on which a dependency fails, and the variants of its right side within each.
CREATE TEMP TABLE {variants} AS
WITH broken AS (
    SELECT row_number() OVER ()::INTEGER AS grp, {keys}
    FROM (SELECT {keys} FROM {repeated} GROUP BY {keys} HAVING {disagree}))
SELECT *, dense_rank() OVER (PARTITION BY grp ORDER BY {values})::INTEGER AS variant
FROM {repeated} JOIN broken USING ({keys});

-- Pairs are quadratic in a group, so they are counted before they are listed.
CREATE TEMP TABLE {groups} AS
SELECT grp, max(variant) AS variants, (sum(rows) * sum(rows) - sum(rows * rows)) // 2 AS pairs
FROM (SELECT grp, variant, count(*) AS rows FROM {variants} GROUP BY ALL)
GROUP BY grp;
