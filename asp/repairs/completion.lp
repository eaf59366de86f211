% Added to pareto.lp: the repair comes from inserting the facts one by one, in an order that extends
% the priority. The order is never guessed. A stable model has no cyclic justification, so the steps
% by which facts become done are such an order, and the program stays linear.
%
% above(G, F)  G is preferred to F.

fact(F) :- open(F).
fact(F) :- in(F).
fact(F) :- out(F).

ready(F) :- fact(F), done(G) : above(G, F).
done(F) :- inserted(F).
done(F) :- refused(F).

refused(F) :- ready(F), threatens(G, F), inserted(G).
refused(F) :- ready(F), attacks(C, F), inserted(G) : member(C, G), G != F.

% That better rivals are refused follows anyway. Saying so lets the solver see at once that
% facts which can only refuse each other's rivals never start.
inserted(F) :- ready(F), kept(F), refused(G) : above(G, F), threatens(G, F).

% On the rim of a neighbourhood, anything may have happened before.
inserted(F) :- free(F), kept(F).
refused(F) :- free(F), not kept(F).

:- fact(F), not done(F).
