-- Four feeds report on devices, {group} times each on average. One report in a hundred has no time, and the relay's are often stale.
COPY (
    SELECT floor(({rows} // {group}) * draw(n, 'id') ** 1.5)::BIGINT AS id,
        ['agent', 'poll', 'probe', 'relay'][1 + pick(n, 'feed', 4)] AS feed,
        'mode' || (pick(id, 'mode', 7) + (draw(n, 'stale') < if(feed = 'relay', 0.3, 0.02))::INTEGER) % 7 AS mode,
        if(pick(n, 'gap', 100) > 0, TIMESTAMP '2024-06-01' + to_minutes(pick(n, 'time', 100 * {group})), NULL) AS seen_at
    FROM range({rows}) t(n)
) TO 'report.parquet';
