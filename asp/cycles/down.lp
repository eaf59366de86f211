% Going down: keep a preference unless it is on a cycle with those of its own and earlier levels,
% whether or not they are kept.
edge(A, B, L) :- new(A, B, K), level(L), K <= L.
kept(A, B, L) :- new(A, B, L), not cyclic(A, B, L).
