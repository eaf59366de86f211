% Added to pareto.lp once for each improvement n that improvement.lp finds: rule out every repair
% that gaining the same facts would improve.
%
% gain(n, F)         The improvement gains F.
% obstacle(n, C)     The conflict C has a gained fact, and none that a gained fact is preferred to.
% beside(n, C, G)    G is in C, and is not gained.

#program rule_out(n).

% The gain fails if it completes a conflict with kept facts that it does not beat.
blocked(n) :- obstacle(n, C), kept(G) : beside(n, C, G).

:- not blocked(n), not kept(F) : gain(n, F).
