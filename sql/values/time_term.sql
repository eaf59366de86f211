-- A date or timestamp as `Value::term` spells it: midnight is left out, and the year before 1 is 0.
list_transform([{value}], lambda t: replace(CASE
    WHEN year(t) < 1 THEN printf('%s%04d', CASE WHEN year(t) < 0 THEN '-' ELSE '' END, abs(year(t)))
        || regexp_replace(t::VARCHAR, '^[0-9]+| \(BC\)', '', 'g')
    ELSE t::VARCHAR END || '|', ' 00:00:00|', '|')[:-2])[1]
