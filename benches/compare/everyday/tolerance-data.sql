-- {group} scales weigh each parcel, and each has a grade of its own. Most agree to within 4, and a fifth are far off.
COPY (
    SELECT n // {group} AS parcel, (n * 7919 % {group})::INTEGER AS grade,
        pick(parcel, 'weight', 5000) + pick(n, 'noise', 4) + if(draw(n, 'broken') < 0.2, 100 * (1 + pick(n, 'error', 5)), 0) AS grams
    FROM range({rows}) t(n)
    ORDER BY hash(n)
) TO 'weighing.parquet';
