# Three structures fitted to the same patients: a trial of adjuvant therapy for colon cancer.
#
# colon.csv holds 929 patients (Moertel and others, 1990 and 1995), from `colon` in the R package survival
# (Therneau; LGPL 2 or later). Times are in days, and "PFS" is recurrence or death. The utilities, the
# costs and the threshold are invented.
#
#   twintrace fit colon.csv --report fits.html      to choose the families
#   twintrace compare colon.yaml --report colon.html
format: 1
title: Adjuvant fluorouracil and levamisole in colon cancer
time_unit: years
horizon: 25 years
cycle: 1 month
threshold: 30000
within_cycle: simpson
discount: {costs: 0.035, effects: 0.035}

data:
  patients: colon.csv
  time_unit: days
  # With --draws, `bootstrap` resamples the patients, which keeps PFS and OS correlated but takes longer.
  uncertainty: covariance

states:
  PF: {utility: 0.80}     # free of recurrence
  PD: {utility: 0.55}     # after recurrence
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]

# Each curve is fitted to each arm apart. `fit: {family: best, same: true}` would choose one family by AIC.
curves:
  PFS: {fit: lognormal}               # the partitioned model reads these two
  OS: {fit: lognormal}
  PF -> PD: {fit: lognormal}          # the transition models read these three
  PF -> Dead: {fit: exponential}
  PD -> Dead: {fit: loglogistic}      # fitted once on each clock

costs:
  recurrence: {state: PD, per_year: 12000}

strategies:
  Observation: {arm: Obs}             # `arm` picks the rows of colon.csv
  Chemotherapy:
    arm: Lev+5FU
    costs:
      drugs: {state: PF, per_year: 9000, until: 1 year}

solvers:
  psm: {method: partitioned}
  forward: {method: markov}                 # the risk after recurrence runs on time since randomisation
  reset: {method: markov, clock: reset}     # or on time since recurrence
