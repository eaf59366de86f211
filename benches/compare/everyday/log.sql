-- The newest version of each account, unless several are newest and disagree.
COPY (
    WITH latest AS (SELECT id, max(changed_at) AS changed_at FROM 'account.parquet' GROUP BY id)
    SELECT id, any_value(status) AS status, any_value(balance) AS balance
    FROM 'account.parquet' SEMI JOIN latest USING (id, changed_at)
    GROUP BY id HAVING min(status) = max(status) AND min(balance) = max(balance)
    ORDER BY ALL
) TO 'hand.parquet';
