% Added to pareto.lp: the repair comes from inserting the facts one by one, in an order that extends
% the priority. The order is never guessed. A stable model has no cyclic justification, so the steps
% by which facts become done are such an order, and the program stays linear.
%
% covers(G, F)  G is preferred to F. These pairs lead from G to F whenever it is.
% ties(G, F)    G threatens F, and is not preferred to it.

fact(F) :- open(F).
fact(F) :- in(F).
fact(F) :- out(F).

ready(F) :- fact(F), done(G) : covers(G, F).
done(F) :- inserted(F).
done(F) :- refused(F).

% A better rival has had its turn before F is ready. Leaving those out of the recursion keeps it small.
outranked(F) :- threatens(G, F), not ties(G, F), kept(G).
refused(F) :- ready(F), outranked(F).
refused(F) :- ready(F), ties(G, F), inserted(G).
refused(F) :- ready(F), attacks(C, F), inserted(G) : member(C, G), G != F.

% That better rivals are refused follows anyway. Saying so lets the solver see at once that
% facts which can only refuse each other's rivals never start.
inserted(F) :- ready(F), kept(F), refused(G) : covers(G, F), threatens(G, F).

% Under a ranking every Pareto repair is a completion repair.
refused(F) :- seat(F, _, _, _), not kept(F).

% On the rim of a neighbourhood, anything may have happened before.
inserted(F) :- free(F), kept(F).
refused(F) :- free(F), not kept(F).

:- fact(F), not done(F).
