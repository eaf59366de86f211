% Is there a global improvement of a repair: a consistent set in which every fact that is lost is
% beaten by one that is gained? The caller assumes kept/1. The input is that of pareto.lp, and:
%
% above(G, F)  G is preferred to F.

fact(F) :- open(F).
fact(F) :- in(F).
fact(F) :- out(F).
{ kept(F) } :- fact(F).

% Under a ranking no Pareto repair can be improved.
{ gained(F) } :- fact(F), not kept(F), not seat(F, _, _, _).
:- not gained(_).

% Losing all that the gained facts beat leaves the most room.
lost(F) :- gained(G), above(G, F).
held(F) :- gained(F).
held(F) :- kept(F), not lost(F).

conflict(C) :- member(C, _).
:- rivals(F, G), held(F), held(G).
:- conflict(C), held(F) : member(C, F).

% A small improvement rules out more repairs.
#heuristic gained(F) : fact(F). [1, false]
#show gained/1.
