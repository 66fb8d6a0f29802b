"""The tuner, which adjusts a fitted dependence by the scores of its members for past cases.

``tuner`` scores the members on a grid of parameter values, by the ``summaries`` that each kind of
model names. ``search`` finds the best constants and links to the weather, and ``storms`` decides
whether their gain is clear enough to leave the plain fit.
"""
