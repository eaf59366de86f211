-- The last row of each account, unless that closes it.
COPY (
    SELECT id, status, balance FROM read_parquet('account.parquet', file_row_number = true)
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY file_row_number DESC) = 1 AND status != 'closed'
    ORDER BY ALL
) TO 'hand.parquet';
