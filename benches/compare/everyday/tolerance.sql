-- The weights that are near that of the best scale.
COPY (
    WITH best AS (SELECT parcel, arg_max(grams, grade) AS trusted FROM 'weighing.parquet' GROUP BY parcel)
    SELECT DISTINCT parcel, grams FROM 'weighing.parquet' JOIN best USING (parcel) WHERE abs(grams - trusted) <= 5
    ORDER BY ALL
) TO 'hand.parquet';
