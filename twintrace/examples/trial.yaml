# From a trial's PFS and OS to a verdict, with the default structures. Start here for your own trial.
#
# colon.csv holds 929 patients (Moertel and others, 1990 and 1995), from `colon` in the R package survival
# (Therneau; LGPL 2 or later). Times are in days, and "PFS" is recurrence or death. The utilities, the
# costs and the threshold are invented.
#
#   twintrace compare trial.yaml --report trial.html
#   twintrace backtest trial.yaml
format: 1
title: A trial's two endpoints, under every structure that they support
time_unit: years
horizon: 25 years
cycle: 1 month
threshold: 30000
discount: {costs: 0.035, effects: 0.035}

data: {patients: colon.csv, time_unit: days}

states:
  PF: {utility: 0.80}     # free of recurrence
  PD: {utility: 0.55}     # after recurrence
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]

# Each arm has its own parameters. `same: true` gives all arms one family: the one with the lowest summed AIC.
curves:
  PFS: {fit: {family: best, same: true, among: [weibull, gompertz, loglogistic, lognormal, gengamma]}}
  OS: {fit: {family: best, same: true, among: [weibull, gompertz, loglogistic, lognormal, gengamma]}}

costs:
  recurrence: {state: PD, per_year: 12000}

strategies:
  Observation: {arm: Obs}             # `arm` picks the rows of colon.csv
  Chemotherapy:
    arm: Lev+5FU
    costs:
      drugs: {state: PF, per_year: 60000, until: 1 year}
