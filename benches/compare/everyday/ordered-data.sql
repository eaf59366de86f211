-- {group} steps of each tariff, whose fee grows with the weight. One step in a hundred is unverified, and half of those have any fee.
COPY (
    SELECT n AS step, n // {group} AS tariff, (n % {group})::INTEGER AS weight, (n % 100 != 50)::INTEGER AS verified,
        if(verified = 0 AND draw(n, 'wrong') < 0.5, pick(n, 'fee', {group} // 100), weight // 100)::INTEGER AS fee
    FROM range({rows}) t(n)
    ORDER BY hash(n)
) TO 'step.parquet';
