% Pareto repairs. With no priority every conflict attacks all its members, and these are the subset repairs.
%
% open(F)          F may be kept or left out.
% in(F), out(F)    F is settled, and is here because it passes on an order or can be swapped.
% free(F)          F is on the rim of a neighbourhood: it may be left out for a reason beyond it.
% rivals(F, G)     A conflict of two, which is by far the most common size.
% threatens(G, F)  Such a conflict attacks F: F is not preferred to G.
% member(C, F)     Any other conflict C.
% attacks(C, F)    F is preferred to no other member of C.

{ kept(F) } :- open(F).
{ kept(F) } :- free(F).
kept(F) :- in(F).

% No conflict is kept whole.
conflict(C) :- member(C, _).
:- rivals(F, G), kept(F), kept(G).
:- conflict(C), kept(F) : member(C, F).

% Each fact that is left out is attacked by a conflict whose other members are kept.
beaten(F) :- threatens(G, F), kept(G).
beaten(F) :- attacks(C, F), kept(G) : member(C, G), G != F.
:- open(F), not kept(F), not beaten(F).

#show kept/1.
