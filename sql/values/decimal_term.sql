-- A decimal with no needless zero. DuckDB leaves out the zero before the point if the type has no digit there.
regexp_replace(rtrim(rtrim({value}::VARCHAR, '0'), '.') || ' ', '^(-?)(\.| )', '\10\2')[:-2]
