-- The newest value of each field. `arg_max` skips NULL.
COPY (
    SELECT id, arg_max(status, seen_at) AS status, arg_max(name, seen_at) AS name, arg_max(phone, seen_at) AS phone,
        arg_max(town, seen_at) AS town, arg_max(staff, seen_at) AS staff
    FROM 'sighting.parquet' GROUP BY id
    ORDER BY ALL
) TO 'hand.parquet';
