-- Sales under two dependencies with different keys, which tie all the rows into one component. A few have no score.
COPY (
    SELECT pick(n, 'region', 12) AS region, pick(n, 'rate', 3) AS rate, pick(n, 'shop', 150) AS shop,
        (pick(n, 'kind', 10) = 0)::INTEGER AS kind, pick(n, 'trust', 4) AS trust, pick(n, 'day', 40) AS day,
        CASE WHEN pick(n, 'gap', 60) > 0 THEN pick(n, 'score', 60) END AS score
    FROM range({rows}) t(n)
) TO 'sale.parquet';
