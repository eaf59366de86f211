% Added to pareto.lp: conflicts and preferences under a ranking, in linear size.
% Two facts conflict if they have different values in one slot, and the one with the better rank is preferred.
%
% seat(F, S, V, R)  F has the value V and the rank R in the slot S. The ranks of a slot are 0, the best, 1, 2, ...

present(S, V) :- seat(F, S, V, _), kept(F).
:- seat(_, S, _, _), 2 { present(S, V) }.

% A slot is strong at a rank if it keeps a fact of that rank or a better one.
strong(S, R) :- seat(F, S, _, R), kept(F).
strong(S, R + 1) :- strong(S, R), seat(_, S, _, R + 1).

beaten(F) :- seat(F, S, V, R), strong(S, R), not present(S, V).
