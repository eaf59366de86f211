-- The newest price in the best tier. The data has no ties.
COPY (
    SELECT product, max_by(price, row(trust, quoted_at)) AS price FROM 'quote.parquet' GROUP BY product ORDER BY ALL
) TO 'hand.parquet';
