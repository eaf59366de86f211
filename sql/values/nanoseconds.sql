-- A date or timestamp as a count of nanoseconds. No type of time has both the range of one and the precision of the other.
CASE WHEN isfinite({value}) THEN {count}::HUGEINT * {unit}
    WHEN {value}::VARCHAR = 'infinity' THEN 1e30::HUGEINT WHEN {value} IS NOT NULL THEN -1e30::HUGEINT END
