-- Text that sorts as a term does among those of its kind, which the first letter names. NULL if its kind has no order.
-- A number sorts by the length of its whole part and then by its digits, both reversed below zero.
list_transform([{value}], lambda t: CASE
    WHEN t IN ('-inf', 'inf') THEN CASE t WHEN 'inf' THEN 'n2' ELSE 'n' END
    WHEN t IN ('-infinity', 'infinity') THEN CASE t WHEN 'infinity' THEN 't9' ELSE 't' END
    WHEN regexp_full_match(t, {number}) THEN CASE
        WHEN t[1] = '-' THEN 'n0' || (1999 - length(split_part(t, '.', 1))) || translate(t, '0123456789', '9876543210') || '~'
        ELSE 'n1' || (1000 + length(split_part(t, '.', 1))) || t END
    WHEN regexp_full_match(t, {time}) THEN
        't' || (50000000 + regexp_extract(t, '^-?[0-9]+')::BIGINT) || regexp_replace(t, '^-?[0-9]+', '')
    WHEN t IN ('false', 'true') THEN 'b' || t
    WHEN regexp_full_match(t, '"-?[0-9]+(-[0-9]+)?"\^\^xsd:gYear(Month)?') THEN CASE WHEN t LIKE '%Month' THEN 'z' ELSE 'y' END
        || (50000000 + try_cast(regexp_extract(t, '-?[0-9]+') AS INTEGER)::BIGINT) || regexp_replace(t, '^"-?[0-9]+', '')
    WHEN regexp_full_match(t, '"[0-9:.]+Z?"\^\^xsd:time') THEN 'c' || regexp_extract(t, '[0-9:.]+')
    WHEN regexp_full_match(t, '"-?P[0-9YMDTHS.]+"\^\^xsd:(dayTime|yearMonth)Duration') THEN CASE WHEN t LIKE '%Month%' THEN 'm' ELSE 'd' END
        || (5000000000000000000000000.0 + CASE t[2] WHEN '-' THEN -1 ELSE 1 END * list_sum(list_transform(
            regexp_extract_all(t, '[0-9.]+[YMDHS]'), lambda part: try_cast(part[:-2] AS DECIMAL(28,9)) * CASE part[-1]
                WHEN 'Y' THEN 12 WHEN 'D' THEN 86400 WHEN 'H' THEN 3600 WHEN 'S' THEN 1
                ELSE CASE WHEN t LIKE '%Month%' THEN 1 ELSE 60 END END)))
    WHEN t LIKE '"%"^^xsd:anyURI' THEN 'u' || t[2:-14]
    WHEN regexp_full_match(t, {unordered}) THEN NULL
    ELSE 's' || regexp_replace(t, {quoted_string}, '\1')
END)[1]
