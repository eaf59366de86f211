-- The number that a float stands for, as `Value::float` spells it: its shortest digits with no exponent.
list_transform([{value}], lambda f: CASE
    WHEN f = trunc(f) AND abs(f) < 18446744073709551616e0 THEN f::HUGEINT::VARCHAR
    WHEN NOT contains(f::VARCHAR, 'e') THEN f::VARCHAR
    ELSE CASE WHEN f < 0 THEN '-' ELSE '' END || list_transform([string_split(replace(abs(f)::VARCHAR, '.', ''), 'e')],
        lambda p: CASE WHEN p[2]::INTEGER < 0 THEN '0.' || repeat('0', -p[2]::INTEGER - 1) || p[1]
            ELSE rpad(p[1], p[2]::INTEGER + 1, '0') END)[1]
END)[1]
