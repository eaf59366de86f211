-- The rows of a merge's source that have their key's best score in some field, and the first row of each key.
SELECT * FROM (
    SELECT own.*{contends}, fact = first AS is_first
    FROM {source} AS own JOIN (SELECT min(fact) AS first{keys}{bests} FROM {source} GROUP BY ALL) ON {same_key}
)
WHERE is_first{any_contends}
