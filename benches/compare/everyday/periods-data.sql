-- {group} weekly rates for each room. One rate in a hundred lasts into the next week, whose rate is newer.
COPY (
    SELECT n // {group} AS room, (7 * (n % {group}))::INTEGER AS first_day,
        first_day + CASE WHEN n % 2 = 0 AND pick(n, 'long', 50) = 0 THEN 10 ELSE 7 END AS end_day, n AS revision
    FROM range({rows}) t(n)
    ORDER BY hash(n)
) TO 'rate.parquet';
