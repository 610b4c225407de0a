# In the control arm, some patients switch to the new drug when they progress. They get a state of
# their own, so that their survival and their costs are not mixed with those of the others.
# Every figure is invented.
format: 1
title: Treatment switching at progression, as an extra state
time_unit: months
horizon: 15 years
cycle: 1 month
follow_up: 30 months
currency: $
threshold: 100000
discount: {costs: 3%, effects: 3%}

parameters:
  switching: 0.4       # the share of control progressions that switch
  staying: 0.6         # the rest

states:
  Stable: {utility: 0.80}
  Switched: {utility: 0.66}
  Progressed: {utility: 0.55}
  Dead: {}
transitions:
  - Stable -> Switched
  - Stable -> Progressed
  - Stable -> Dead
  - Switched -> Dead
  - Progressed -> Dead

curves:
  Stable -> Dead: {exponential: {rate: 0.006}}
  Progressed -> Dead: {weibull: {shape: 1.3, scale: 14}}
  Switched -> Dead: {weibull: {shape: 1.3, scale: 14}, hazard_ratio: 0.7}

costs:
  care: {state: [Stable, Switched, Progressed], per_month: 900}
  # On the reset clock, the window is of time since entering the state.
  drug after switching: {state: Switched, per_month: 5200, until: 6 months, clock: reset}

strategies:
  Control:
    curves:
      # One hazard of progression, divided between two destinations.
      Stable -> Switched: {weibull: {shape: 1.15, scale: 10}, hazard_ratio: switching}
      Stable -> Progressed: {weibull: {shape: 1.15, scale: 10}, hazard_ratio: staying}
  New drug:
    curves:
      Stable -> Switched: {exponential: {rate: 0}}
      Stable -> Progressed: {weibull: {shape: 1.15, scale: 10}, hazard_ratio: 0.55}
    costs:
      drug: {state: Stable, per_month: 2600, until: 2 years}

scenarios:
  nobody switches:
    strategies:
      Control:
        curves:
          Stable -> Switched: {exponential: {rate: 0}}
          Stable -> Progressed: {hazard_ratio: 1}

solvers:
  reset: {method: markov, clock: reset}
  forward: {method: markov}
