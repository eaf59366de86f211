-- Versions of accounts, {group} to each on average. Low ids change the most, and some versions share their minute.
COPY (
    SELECT floor(({rows} // {group}) * draw(n, 'id') ** 1.5)::BIGINT AS id,
        ['new', 'open', 'paused', 'overdue', 'closed'][1 + pick(n, 'status', 5)] AS status,
        pick(n, 'balance', 250000) AS balance,
        TIMESTAMP '2024-06-01' + to_minutes(pick(n, 'time', 100 * {group})) AS changed_at
    FROM range({rows}) t(n)
) TO 'account.parquet';
