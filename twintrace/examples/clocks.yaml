# A model declared by its transitions, in which the clock matters: the risk of death rises with the
# time since progression. The numbers are made up. It serves as a known truth for a simulation study:
#   twintrace study clocks.yaml --truth reset --patients 300 --follow-up "3 years" --replicates 100
format: 1
title: A drug that delays progression, on the forward and the reset clock
time_unit: years
horizon: 15 years
cycle: 1 month
currency: £
threshold: 30000
discount: {costs: 0.035, effects: 0.035}

states:
  PF: {utility: 0.80}  # progression-free
  PD: {utility: 0.55}  # progressed
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]

# A study can try other true values: --parameter effect=0.5 --parameter effect=0.7
parameters:
  effect: 0.6          # the drug's hazard ratio for progression

# Curves at the top apply to every strategy. The drug changes neither risk of death.
curves:
  PF -> Dead: {exponential: {rate: 0.1}}
  PD -> Dead: {weibull: {shape: 2, scale: 1.5}}

costs:
  monitoring: {state: PF, per_year: 2000}
  progressed care: {state: PD, per_year: 12000}

# The first strategy is the comparator.
strategies:
  Usual care:
    curves:
      PF -> PD: {weibull: {shape: 0.8, scale: 1.6}}
  New drug:
    curves:
      PF -> PD: {like: Usual care, hazard_ratio: effect}
    costs:
      drug: {state: PF, per_year: 9000, until: 2 years}

# The same curves, read on two clocks. Either can be the truth of a study.
solvers:
  # PD -> Dead runs from the day of progression: a semi-Markov model.
  reset: {method: markov, clock: reset}
  # PD -> Dead runs from the start of the model.
  forward: {method: markov}
