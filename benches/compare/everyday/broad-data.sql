-- The visits of `typos` with twenty columns: more that follow from the clinic, a fee that follows from two, and some that follow from none.
COPY (
    SELECT visit, 'C' || clinic AS clinic,
        'Clinic number ' || clinic || CASE WHEN pick(visit, 'name', 100) = 0 THEN 'x' ELSE '' END AS name,
        'P' || clinic // 10 || CASE WHEN pick(visit, 'postcode', 100) = 0 THEN 'x' ELSE '' END AS postcode,
        'Town ' || clinic // 50 || CASE WHEN pick(visit, 'town', 100) = 0 THEN 'x' ELSE '' END AS town,
        'Land ' || clinic // 50 % 40 AS land, pick(clinic, 'beds', 300) AS beds, 'Owner ' || pick(clinic, 'owner', 9) AS owner,
        treatment, 'Treatment ' || treatment AS title, treatment % 12 AS ward, tier, (7 * treatment + 31 * tier) % 97 AS fee,
        pick(visit, 'minutes', 90) AS minutes, pick(visit, 'patient', 3000000) AS patient, pick(visit, 'urgent', 20) = 0 AS is_urgent,
        draw(visit, 'weight') * 100 AS weight, 'Note ' || pick(visit, 'note', 5000) AS note, pick(visit, 'room', 30) AS room,
        TIMESTAMP '2024-01-01' + to_seconds(pick(visit, 'time', 30000000)) AS arrived_at
    FROM (
        SELECT visit, pick(visit, 'which', {rows} // {group}) AS clinic, pick(visit, 'treatment', 200) AS treatment, pick(visit, 'tier', 5) AS tier
        FROM range({rows}) t(visit))
) TO 'visit.parquet';
