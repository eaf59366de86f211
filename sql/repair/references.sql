-- What `explain --fact` takes for the rivals: the id, after its relation unless it starts with that.
SELECT fact, CASE WHEN starts_with({id}, {prefix}) THEN {id} ELSE {prefix} || {id} END FROM {table} WHERE {is_rival} = 1;
