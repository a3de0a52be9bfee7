"""Named changes to what a method computes, so that a checkpoint resumes as it was written.

When a change gives other numbers for the same call and seed, name it here and add it to `CURRENT`.
Keep the old way for `Rules` that lack the name.
"""

Rules = frozenset[str]

# With several decisions, "min-kl" draws more outcomes and takes their noise off the radius.
CORRECTED_MIN_KL = "corrected-min-kl"
# With integer decisions, "min-kl" is calibrated on the relaxation, and not refused.
RELAXED_MIN_KL = "relaxed-min-kl"
# "min-kl" measures again where it saw too few outcomes, and falls back where it is undefined.
# Its Newton steps do not cycle, so that the noise comes off more radii.
THOROUGH_MIN_KL = "thorough-min-kl"
# Regression follows jumps, stops with its item, and knows peaks, promotions and slow movers.
ROBUST_REGRESSION = "robust-regression"

FIRST_RELEASE: Rules = frozenset()
SECOND_RELEASE: Rules = frozenset({CORRECTED_MIN_KL, RELAXED_MIN_KL})
CURRENT: Rules = SECOND_RELEASE | {THOROUGH_MIN_KL, ROBUST_REGRESSION}
