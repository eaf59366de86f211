-- The mode on which each feed's newest reports agree with those that have no time.
COPY (
    WITH best AS (SELECT id, feed, max(seen_at) AS latest FROM 'report.parquet' GROUP BY ALL)
    SELECT id, any_value(mode) AS mode FROM 'report.parquet' JOIN best USING (id, feed)
    WHERE seen_at IS NULL OR seen_at = latest
    GROUP BY id HAVING min(mode) = max(mode)
    ORDER BY ALL
) TO 'hand.parquet';
