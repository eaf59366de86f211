-- Parcels, {group} to a postcode. One in forty has a typing error in its town.
COPY (
    SELECT parcel, postcode,
        'Town ' || postcode // 2 || CASE WHEN pick(parcel, 'typo', 40) = 0 THEN '.' || pick(parcel, 'which', 16) ELSE '' END AS town,
        pick(parcel, 'grams', 30000) AS grams
    FROM (SELECT parcel, pick(parcel, 'postcode', {rows} // {group}) AS postcode FROM range({rows}) t(parcel))
    ORDER BY hash(parcel)
) TO 'parcel.parquet';
