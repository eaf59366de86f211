-- One rule. Its joins start from the pairs, and bring in what the body says of each fact alone.
INSERT INTO _tiebreak.fired
SELECT {distinct}pair.better, pair.worse, {level}, {rule} FROM {from};
