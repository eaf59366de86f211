-- A time with a zone as one in UTC. A cast would need ICU, which not every build of DuckDB has.
coalesce(make_timestamp(epoch_us({value})),
    CASE {value} WHEN 'infinity' THEN 'infinity'::TIMESTAMP WHEN '-infinity' THEN '-infinity'::TIMESTAMP END)
