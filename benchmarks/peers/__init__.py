"""The kinds of model in the manuals of RSOME, LROPT, dro and skfolio, solved by both sides."""
