% Added to formulas.lp: the repair whose achieved goals cost the least.
%
% clingo's weights have 32 bits, so the prices come in digits, and are added up as on paper.
%
% digit(G, P, D)   The price of G has the digit D at the place P. The least significant place is 0.
% top(T)           The most significant place.
% width(P, W)      A lower place has W bits.
% carry_bits(K)    No carry has more.

{ bit(P, 0..W - 1) } :- width(P, W).
{ carry(P + 1, 0..K - 1) } :- width(P, _), carry_bits(K).

% The bits of a place and its carry are at least its sum. Minimizing makes them equal to it.
:- width(P, W), #sum {
    D, price, G : achieved(G), digit(G, P, D);
    2 ** B, in, B : carry(P, B);
    -(2 ** B), own, B : bit(P, B);
    -(2 ** (W + B)), out, B : carry(P + 1, B)
} > 0.

#minimize {
    D@T, price, G : achieved(G), digit(G, T, D), top(T);
    2 ** B@T, in, B : carry(T, B), top(T);
    2 ** B@P, own, B : bit(P, B);
    % With nothing at all to minimize, clingo would list every repair.
    1@0, always
}.
