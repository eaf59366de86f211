-- The mode on which the reports of the last two hours agree with those that have no time.
COPY (
    WITH best AS (SELECT id, max(seen_at) AS latest FROM 'report.parquet' GROUP BY ALL)
    SELECT id, any_value(mode) AS mode FROM 'report.parquet' JOIN best USING (id)
    WHERE seen_at IS NULL OR latest <= seen_at + INTERVAL 2 HOUR
    GROUP BY id HAVING min(mode) = max(mode)
    ORDER BY ALL
) TO 'hand.parquet';
