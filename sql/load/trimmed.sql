-- Text without the white space around it, as Rust's `trim` leaves it. DuckDB's own `trim` keeps tabs and line ends.
regexp_replace({value}, '^[\pZ\t-\r\x85]+|[\pZ\t-\r\x85]+$', '', 'g')
