# The teaching model of Green and others (2022), PharmacoEconomics, doi 10.1007/s40273-022-01199-7.
# Its inputs are restated from github.com/Excel-R-tutorials/Markov-model-introduction (MIT licence,
# copyright 2021 Excel-R-tutorials). The threshold is illustrative. Their workbook gives an ICER of 7,931.
format: 1
title: Formulas and a lookup table, in the teaching model of Green and others (2022)
currency: £
time_unit: years
cycle: 1 year
horizon: 45 years
threshold: 20000
within_cycle: end                 # the authors count each state at the end of the cycle
discount: {costs: 6%, effects: 6%}

parameters:
  starting_age: 55
  progression: 0.01               # the yearly risk rises by this much in each cycle
  effect: 50%                     # the drug's reduction of that risk
  disease_death: 0.15
  cost_of_dying: 1000
  other_death: death_by_age(starting_age + cycle)   # a parameter may change with the cycle

tables:
  # Each value holds from its key until the next.
  death_by_age: {keys: [0, 66, 76, 86], values: [0.0138, 0.0379, 0.0912, 0.1958]}

states:
  Asymptomatic: {utility: 0.95}
  Progressive: {utility: 0.75}
  Dead: {}
transitions: [Asymptomatic -> Progressive, Asymptomatic -> Dead, Progressive -> Dead]

curves:
  Asymptomatic -> Dead: {probability: other_death}
  Progressive -> Dead: {probability: other_death + disease_death}

costs:
  asymptomatic care: {state: Asymptomatic, per_cycle: 500}
  progressive care: {state: Progressive, per_cycle: 3000}
  dying of the disease:           # paid only for the share of deaths that the disease causes
    transition: Progressive -> Dead
    amount: cost_of_dying * disease_death / (other_death + disease_death)
    discount_at: start

strategies:
  No drug:
    curves:
      Asymptomatic -> Progressive: {probability: progression * cycle}
  Drug:
    curves:
      Asymptomatic -> Progressive: {probability: progression * cycle * (1 - effect)}
    costs:
      drug: {state: Asymptomatic, per_cycle: 1000}

solvers:
  markov: {method: markov}
