-- A side is a fact with the key that one kind of atom takes from it. A clash is a key at which two disjoint kinds meet.
CREATE TEMP TABLE {sides} (fact INTEGER, kind INTEGER, key UBIGINT);
CREATE TEMP TABLE {clashes} (key UBIGINT, one INTEGER, other INTEGER, pairs BIGINT, rule INTEGER, reason INTEGER);
