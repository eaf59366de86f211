-- The parcels that have the one most common town of their postcode.
COPY (
    WITH votes AS (SELECT postcode, town, count(*) AS votes FROM 'parcel.parquet' GROUP BY postcode, town),
    leading_towns AS (FROM votes QUALIFY rank() OVER (PARTITION BY postcode ORDER BY votes DESC) = 1),
    winners AS (SELECT postcode, any_value(town) AS town FROM leading_towns GROUP BY postcode HAVING count(*) = 1)
    SELECT parcel, town FROM 'parcel.parquet' SEMI JOIN winners USING (postcode, town) ORDER BY ALL
) TO 'hand.parquet';
