% Refined going up: keep a preference unless it is on a cycle with those kept so far and those stated
% at its level. One that was dropped earlier and is stated again counts here, but does not come back.
edge(A, B, L) :- stated(A, B, L).
edge(A, B, L) :- kept(A, B, K), level(L), K < L.
kept(A, B, L) :- new(A, B, L), not cyclic(A, B, L).
