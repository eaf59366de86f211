-- How values are spelt and ordered. Each expression is used inside the statements of the other files.

-- statement: functions
-- DuckDB's own functions: whether each is an aggregate, whether it always gives the same result, and a macro's definition.
SELECT DISTINCT function_name, function_type = 'aggregate', coalesce(stability = 'CONSISTENT', true), coalesce(macro_definition, '')
FROM duckdb_functions()
WHERE function_type IN ('scalar', 'macro', 'aggregate') AND database_name = 'system' AND schema_name = 'main'
    AND regexp_full_match(function_name, '[a-z][a-z0-9_]*') AND function_name != '{own}'
    AND NOT regexp_matches(coalesce(macro_definition, ''), 'unnest|FROM duckdb_');

-- expression: trimmed
-- Text without the white space around it, as Rust's `trim` leaves it. DuckDB's own `trim` keeps tabs and line ends.
regexp_replace({value}, '^[\pZ\t-\r\x85]+|[\pZ\t-\r\x85]+$', '', 'g')

-- expression: in_utc
-- A time with a zone as one in UTC. A cast would need ICU, which not every build of DuckDB has.
coalesce(make_timestamp(epoch_us({value})),
    CASE {value} WHEN 'infinity' THEN 'infinity'::TIMESTAMP WHEN '-infinity' THEN '-infinity'::TIMESTAMP END)

-- expression: nanoseconds
-- A date or timestamp as a count of nanoseconds. No type of time has both the range of one and the precision of the other.
CASE WHEN isfinite({value}) THEN {count}::HUGEINT * {unit}
    WHEN {value}::VARCHAR = 'infinity' THEN 1e30::HUGEINT WHEN {value} IS NOT NULL THEN -1e30::HUGEINT END

-- expression: decimal_term
-- A decimal with no needless zero. DuckDB leaves out the zero before the point if the type has no digit there.
regexp_replace(rtrim(rtrim({value}::VARCHAR, '0'), '.') || ' ', '^(-?)(\.| )', '\10\2')[:-2]

-- expression: float_term
-- The number that a float stands for, as `Value::float` spells it: its shortest digits with no exponent.
list_transform([{value}], lambda f: CASE
    WHEN f = trunc(f) AND abs(f) < 18446744073709551616e0 THEN f::HUGEINT::VARCHAR
    WHEN NOT contains(f::VARCHAR, 'e') THEN f::VARCHAR
    ELSE CASE WHEN f < 0 THEN '-' ELSE '' END || list_transform([string_split(replace(abs(f)::VARCHAR, '.', ''), 'e')],
        lambda p: CASE WHEN p[2]::INTEGER < 0 THEN '0.' || repeat('0', -p[2]::INTEGER - 1) || p[1]
            ELSE rpad(p[1], p[2]::INTEGER + 1, '0') END)[1]
END)[1]

-- expression: time_term
-- A date or timestamp as `Value::term` spells it: midnight is left out, and the year before 1 is 0.
list_transform([{value}], lambda t: replace(CASE
    WHEN year(t) < 1 THEN printf('%s%04d', CASE WHEN year(t) < 0 THEN '-' ELSE '' END, abs(year(t)))
        || regexp_replace(t::VARCHAR, '^[0-9]+| \(BC\)', '', 'g')
    ELSE t::VARCHAR END || '|', ' 00:00:00|', '|')[:-2])[1]

-- expression: term_order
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

-- expression: version
-- Text that sorts as a version does, or NULL if the value starts with no number. Each number stands after its length. Zeros at the end
-- and a build after `+` do not count. A suffix puts it before its release, unless that starts with `post`.
list_transform([regexp_extract(lower(trim({value})), '^v?([0-9]+(?:\.[0-9]+)*)([^+]*)', ['numbers', 'suffix'])], lambda v:
    CASE WHEN v.numbers != '' THEN
        array_to_string(list_transform(string_split(regexp_replace(v.numbers, '(\.0+)+$', ''), '.'),
            lambda n: chr(65 + length(ltrim(n, '0'))::INTEGER) || ltrim(n, '0')), '.')
        || CASE WHEN NOT regexp_matches(v.suffix, '[0-9a-z]') THEN ' 2' WHEN regexp_matches(v.suffix, '^[-._]?post') THEN ' 3' ELSE ' 1' END
        || coalesce(array_to_string(list_transform(regexp_extract_all(v.suffix, '[0-9]+|[a-z]+'),
            lambda n: CASE WHEN n < 'a' THEN '0' || chr(65 + length(ltrim(n, '0'))::INTEGER) || ltrim(n, '0') ELSE n END), '.'), '')
    END)[1]

-- expression: lang
-- The language of a literal, or empty text if it has none.
regexp_extract({value}, '(?s)^".*"@([a-zA-Z0-9-]+)$', 1)

-- expression: str
-- The text of a term, without the quotes, the language and the datatype of `values/terms.rs`. A tagged string has JSON's escapes.
list_transform([{value}], lambda t: CASE
    WHEN regexp_full_match(t, {tagged}) THEN
        coalesce(json_extract_string(try_cast(regexp_extract(t, '(?s)^".*"') AS JSON), '$'), regexp_extract(t, '(?s)^"(.*)"', 1))
    WHEN regexp_full_match(t, {typed}) OR regexp_full_match(t, {quoted}) THEN regexp_extract(t, '(?s)^"(.*)"', 1)
    ELSE t END)[1]
