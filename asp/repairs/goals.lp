% Added to formulas.lp: find a repair that reaches as many goals as come easily, and at least one.
% To prove a formula shows brave, and to refute it disproves AR.

% The caller assumes `not reached(G)` once it has a repair for G.
{ reached(G) } :- achieved(G).
:- not reached(_).

#heuristic reached(G) : prove(G). [1, true]
#heuristic reached(G) : refute(G). [1, true]
