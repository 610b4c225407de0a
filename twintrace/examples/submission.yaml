# An invented company submission to audit. This file restates the inputs that its report gives.
# Its workbook's trace and results are beside it:
#
#   twintrace audit submission.yaml submission-trace.csv --totals submission-totals.csv
#
# The report claims a half-cycle correction, and an effect on survival that lasts. Neither is so.
format: 1
title: A company submission to audit
time_unit: years
horizon: 10 years
cycle: 6 months
currency: £
threshold: 30000

# The conventions that the report claims. The audit tries others if these do not fit.
within_cycle: trapezoid
discount: {costs: 0.035, effects: 0.035}

states:
  PF: {utility: 0.80}
  PD: {utility: 0.50}
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]

costs:
  care: {state: PD, per_year: 12000}

# Name states and strategies as the trace does, or pair the names with --name.
strategies:
  Usual care:
    curves:
      PFS: {weibull: {shape: 1.1, scale: 2.5}}
      OS: {weibull: {shape: 1.3, scale: 5.0}}
  New drug:
    curves:
      PFS: {like: Usual care, hazard_ratio: 0.60}
      OS: {like: Usual care, hazard_ratio: 0.75}
      # Use this line instead to declare what the workbook does:
      # OS: {like: Usual care, hazard_ratio: 0.75, wanes: [4 years, 4 years]}
    costs:
      drug: {state: PF, per_year: 6000}

# The audit uses the first solver: the structure that the submission claims.
solvers:
  psm: {method: partitioned}
  markov: {method: calibrated}
follow_up: 4 years
