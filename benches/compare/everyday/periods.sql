-- The rates that end before the next one starts.
COPY (
    SELECT room, first_day
    FROM (SELECT *, lead(first_day) OVER (PARTITION BY room ORDER BY first_day) AS next_day FROM 'rate.parquet')
    WHERE next_day IS NULL OR end_day <= next_day
    ORDER BY ALL
) TO 'hand.parquet';
