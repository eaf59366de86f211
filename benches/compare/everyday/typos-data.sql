-- Visits, {group} to a clinic, each with its clinic's name, postcode and town. One cell in a hundred of those four has a typing error.
COPY (
    SELECT visit,
        'C' || clinic || CASE WHEN pick(visit, 'clinic', 100) = 0 THEN 'x' ELSE '' END AS clinic,
        'Clinic number ' || clinic || CASE WHEN pick(visit, 'name', 100) = 0 THEN 'x' ELSE '' END AS name,
        'P' || clinic // 10 || CASE WHEN pick(visit, 'postcode', 100) = 0 THEN 'x' ELSE '' END AS postcode,
        'Town ' || clinic // 50 || CASE WHEN pick(visit, 'town', 100) = 0 THEN 'x' ELSE '' END AS town,
        pick(visit, 'minutes', 90) AS minutes
    FROM (SELECT visit, pick(visit, 'which', {rows} // {group}) AS clinic FROM range({rows}) t(visit))
    ORDER BY hash(visit)
) TO 'visit.parquet';
