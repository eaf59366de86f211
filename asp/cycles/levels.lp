% Shared by the four strategies.
% Input:  stated(A, B, L)  a rule of level L prefers A to B; level 1 is the most important.
% Output: kept(A, B)       the preference is part of the priority.

level(L) :- stated(_, _, L).

% A preference is new at its lowest level, and is decided there alone.
restated(A, B, L) :- stated(A, B, L), stated(A, B, K), K < L.
new(A, B, L) :- stated(A, B, L), not restated(A, B, L).

% Each strategy says which edges count at level L. An edge is on a cycle when a path leads back.
path(A, B, L) :- edge(A, B, L).
path(A, C, L) :- path(A, B, L), edge(B, C, L).
cyclic(A, B, L) :- new(A, B, L), path(B, A, L).

kept(A, B) :- kept(A, B, _).
#show kept/2.
