-- Four tickets to a user. In both tables, one row in ten shares its id with one other.
CREATE MACRO id_of(n) AS n - (n % 20 = 1)::INTEGER;
COPY (
    SELECT id_of(n) AS id, pick(n, 'user', {rows} // 5)::BIGINT AS opened_by FROM range({rows} * 4 // 5) t(n) ORDER BY hash(n)
) TO 'ticket.parquet';
COPY (SELECT id_of(n) AS id, 'Plan ' || pick(n, 'plan', 3) AS plan FROM range({rows} // 5) t(n) ORDER BY hash(n)) TO 'user.parquet';
