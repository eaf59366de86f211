% Added to pareto.lp: the repair comes from inserting the facts one by one, in an order that extends
% the priority. The order is never guessed. A stable model has no cyclic justification, so the steps
% by which facts become done are such an order, and the program stays linear.
%
% above(G, F)  G is preferred to F.

fact(F) :- open(F).
fact(F) :- in(F).
fact(F) :- out(F).

ready(F) :- fact(F), done(G) : above(G, F).
inserted(F) :- ready(F), kept(F).

done(F) :- inserted(F).
done(F) :- ready(F), threatens(G, F), inserted(G).
done(F) :- ready(F), attacks(C, F), inserted(G) : member(C, G), G != F.

:- fact(F), not done(F).
