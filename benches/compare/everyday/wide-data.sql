-- One key in twenty is reported by 2 to 10 sources, which differ now and then. That makes 1.25 rows a key.
COPY (
    SELECT
        key AS id,
        'Customer ' || key AS name,
        'user' || key || '.' || hash(key, report, 1) % 3 || '@example.com' AS email,
        '+1-555-' || (key + hash(key, report, 2) % 2) % 10000000 AS phone,
        'City ' || (key + hash(key, report, 3) % 2) % 5000 AS city,
        hash(key, 4) % 9000 || ' Main Street' AS street,
        (hash(key, 5) % 100000) / 100 AS balance,
        'source' || (key + report) % 10 AS source,
        TIMESTAMP '2020-01-01' + to_seconds((hash(key, 6) % 100000000 + report * 7 % 11)::BIGINT) AS updated_at
    FROM (SELECT key, unnest(range(CASE WHEN hash(key) % 20 = 0 THEN 2 + hash(key, 0) % 9 ELSE 1 END::BIGINT)) AS report FROM range({rows} * 4 // 5) t(key))
    ORDER BY source, hash(key, report)
) TO 'customer.parquet';
COPY (SELECT 'source' || i AS source, i // 3 AS rank FROM range(10) t(i)) TO 'trust.parquet';
