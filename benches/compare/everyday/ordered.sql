-- The verified steps, and the others whose fee lies between those of their neighbours.
COPY (
    SELECT step, fee FROM 'step.parquet'
    WINDOW by_weight AS (PARTITION BY tariff ORDER BY weight)
    QUALIFY verified = 1 OR fee BETWEEN lag(fee) OVER by_weight AND lead(fee) OVER by_weight
    ORDER BY ALL
) TO 'hand.parquet';
