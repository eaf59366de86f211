% Grounded: a preference that earlier levels contradict is discarded, and closes no cycle from then on.
% Keep the others unless they are on a cycle of undiscarded ones.
before(A, B, L) :- kept(A, B, K), level(L), K < L.
leads(A, B, L) :- before(A, B, L).
leads(A, C, L) :- leads(A, B, L), before(B, C, L).
discarded(A, B) :- new(A, B, L), leads(B, A, L).

edge(A, B, L) :- new(A, B, K), not discarded(A, B), level(L), K <= L.
kept(A, B, L) :- new(A, B, L), not discarded(A, B), not cyclic(A, B, L).
