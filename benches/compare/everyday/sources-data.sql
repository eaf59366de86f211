-- {group} feeds quote each product, in five tiers of trust and each at another second. A third of the quotes are off.
COPY (
    SELECT product, 'feed ' || feed AS feed, (feed % 5)::INTEGER AS trust,
        pick(product, 'price', 5000) + CASE WHEN pick(n, 'off', 3) = 0 THEN pick(n, 'by', 4) ELSE 0 END AS price,
        TIMESTAMP '2024-06-01' + to_seconds(pick(product, 'start', 80000) + (7 * feed + product) % {group}) AS quoted_at
    FROM (SELECT n, n // {group} AS product, n % {group} AS feed FROM range({rows}) t(n))
    ORDER BY hash(n)
) TO 'quote.parquet';
