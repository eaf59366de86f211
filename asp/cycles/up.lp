% Going up: keep whole levels, and stop at the first that makes a cycle.
edge(A, B, L) :- new(A, B, K), level(L), K <= L.
stopped(L) :- cyclic(_, _, K), level(L), K <= L.
kept(A, B, L) :- new(A, B, L), not stopped(L).
