% Added to pareto.lp: which formulas hold in the repair. A formula is an OR of matches,
% a match an AND of clauses, and a clause an OR of facts. A goal is that a formula holds, or that it fails.
%
% prove(G), refute(G)  The goals.
% match(G, M), needs(M, K), supplies(F, K)
% blocks(F, K)         The clause is met if the fact is left out, as under NOT EXISTS.

met(K) :- supplies(F, K), kept(F).
met(K) :- blocks(F, K), not kept(F).
holds(G) :- match(G, M), met(K) : needs(M, K).

achieved(G) :- prove(G), holds(G).
achieved(G) :- refute(G), not holds(G).
