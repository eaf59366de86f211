-- The tickets all of whose versions lead to a user with one and the same plan.
COPY (
    WITH sure AS (SELECT id AS opened_by, any_value(plan) AS plan FROM 'user.parquet' GROUP BY id HAVING min(plan) = max(plan))
    SELECT id, any_value(plan) AS plan FROM 'ticket.parquet' LEFT JOIN sure USING (opened_by)
    GROUP BY id HAVING count(*) = count(plan) AND min(plan) = max(plan)
    ORDER BY ALL
) TO 'hand.parquet';
