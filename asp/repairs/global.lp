% Added to pareto.lp once for each improvement n that improvement.lp finds: rule out every repair
% that gaining the same facts would improve.
%
% gain(n, F)  The improvement gains F.

#program rule_out(n).

lose(n, G) :- gain(n, F), above(F, G), not gain(n, G).

% The gain fails if it completes a conflict with kept facts that it does not beat.
blocked(n) :- gain(n, F), rivals(F, G), kept(G), not lose(n, G).
blocked(n) :- gain(n, F), rivals(G, F), kept(G), not lose(n, G).
blocked(n) :- gain(n, F), member(C, F), not lose(n, G) : member(C, G); kept(G) : member(C, G), not gain(n, G).

:- not blocked(n), not kept(F) : gain(n, F).
