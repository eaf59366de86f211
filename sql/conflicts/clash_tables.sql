-- A side is a fact with the key that one kind of atom takes from it. A key is violated if two disjoint kinds meet there.
CREATE TEMP TABLE {sides} (fact INTEGER, kind INTEGER, key UBIGINT);
CREATE TEMP TABLE {violated} (key UBIGINT, one INTEGER, other INTEGER, pairs BIGINT, rule INTEGER, reason INTEGER);
