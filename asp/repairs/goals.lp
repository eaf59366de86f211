% Added to pareto.lp: find a repair that reaches as many goals as come easily, and at least one.
% A goal is that a formula holds (for brave) or fails (against AR). A formula is an OR of matches,
% a match an AND of clauses, and a clause an OR of facts.
%
% prove(G), refute(G)  The goals.
% match(G, M), needs(M, K), supplies(F, K)

met(K) :- supplies(F, K), kept(F).
holds(G) :- match(G, M), met(K) : needs(M, K).

% The caller assumes `not reached(G)` once it has a repair for G.
{ reached(G) } :- prove(G), holds(G).
{ reached(G) } :- refute(G), not holds(G).
:- not reached(_).

#heuristic reached(G) : prove(G). [1, true]
#heuristic reached(G) : refute(G). [1, true]
