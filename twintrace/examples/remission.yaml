# A disease that relapses and remits. No partitioned survival model can express the way back, so the
# model is declared by its transitions, and the structural question is which clock they run on.
# Every figure is invented.
format: 1
title: Relapse and remission, on both clocks
time_unit: years
horizon: 30 years
cycle: 3 months
follow_up: 4 years
currency: €
threshold: 40000
discount: {costs: 3%, effects: 3%}

states:
  Remission: {utility: 0.84}
  Relapse: {utility: 0.48}
  Died of the disease: {}
  Died of other causes: {}
transitions:
  - Remission -> Relapse
  - Relapse -> Remission
  - Relapse -> Died of the disease
  - Remission -> Died of other causes
  - Relapse -> Died of other causes

# Curves at the top serve every strategy that has none of the same key.
curves:
  Relapse -> Remission: {exponential: {rate: 1.5}}
  Relapse -> Died of the disease: {weibull: {shape: 1.3, scale: 4}}
  # Ageing does not restart with each relapse, so these two pin their own clock.
  Remission -> Died of other causes: &ageing {gompertz: {shape: 0.1, rate: 0.015}, clock: forward}
  Relapse -> Died of other causes: *ageing

costs:
  rescue treatment: {entering: Relapse, amount: 9000}
  care in relapse: {state: Relapse, per_year: 14000}

strategies:
  Watch and wait:
    curves:
      Remission -> Relapse: {weibull: {shape: 1.2, scale: 3}}
  Maintenance:
    curves:
      Remission -> Relapse: {like: Watch and wait, hazard_ratio: 0.55}
    costs:
      maintenance: {state: Remission, per_year: 9500}

solvers:
  forward: {method: markov}                  # risks depend on the time since the start
  reset: {method: markov, clock: reset}      # on the time since entering the state
  patients: {method: microsimulation, clock: reset, patients: 20000}   # a check of the arithmetic

# Two clocks on a loop of states are slow to solve, so the grid of assumptions is kept small.
grid: {families: [lognormal], waning: []}
