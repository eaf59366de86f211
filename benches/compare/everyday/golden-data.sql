-- Sightings of firms, {group} to each on average. Most fields are sometimes missing, and no two rows share their second.
COPY (
    SELECT floor(({rows} // {group}) * draw(n, 'id') ** 1.5)::BIGINT AS id,
        ['new', 'open', 'paused', 'overdue', 'closed'][1 + pick(n, 'status', 5)] AS status,
        CASE WHEN draw(n, 'has name') < 0.9 THEN 'Firm ' || id || ['', ' Ltd', ' & Co'][1 + pick(n, 'name', 3)] END AS name,
        CASE WHEN draw(n, 'has phone') < 0.5 THEN 5550000 + pick(n, 'phone', 9000) END AS phone,
        CASE WHEN draw(n, 'has town') < 0.7 THEN 'Town ' || pick(n, 'town', 400) END AS town,
        CASE WHEN draw(n, 'has staff') < 0.1 THEN pick(n, 'staff', 500) END AS staff,
        TIMESTAMP '2000-01-01' + to_seconds(n * 48271 % 2147483647) AS seen_at
    FROM range({rows}) t(n)
) TO 'sighting.parquet';
