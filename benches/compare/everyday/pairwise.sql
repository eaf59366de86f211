-- The mode on which all reports agree, without the relay's if the agent has one.
COPY (
    WITH best AS (SELECT id, bool_or(feed = 'agent') AS has_agent FROM 'report.parquet' GROUP BY ALL)
    SELECT id, any_value(mode) AS mode FROM 'report.parquet' JOIN best USING (id)
    WHERE feed != 'relay' OR NOT has_agent
    GROUP BY id HAVING min(mode) = max(mode)
    ORDER BY ALL
) TO 'hand.parquet';
