-- Each key's winner, by hand: only the keys with several rows go through the window. The output is not sorted.
COPY (
    WITH repeated AS (SELECT id FROM 'customer.parquet' GROUP BY id HAVING count(*) > 1)
    SELECT id, email, phone, city FROM 'customer.parquet' ANTI JOIN repeated USING (id)
    UNION ALL
    SELECT id, email, phone, city FROM 'customer.parquet' SEMI JOIN repeated USING (id) JOIN 'trust.parquet' USING (source)
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY rank DESC, updated_at DESC) = 1
) TO 'hand.parquet';
