format: 1
time_unit: years
cycle: 3 months
horizon: 15 years
threshold: 30000
grid: false
parameters: {responders: 0.3}
states: {PF: {utility: 0.8}, PD: {utility: 0.5}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints: {PFS: [PF], OS: [PF, PD]}
curves:
  PF -> PD: {hazard: 0.4 * t ^ -0.2}
  PF -> Dead: {exponential: {rate: 0.05}}
  PD -> Dead: {after: 18 months}
strategies:
  Old:
    curves:
      PFS: {probability: 0.45, per: 1 year}
      OS: {table: survival.csv, time_unit: months}
  New:
    curves:
      PFS: {mix: [{like: Old}, {like: Old, hazard_ratio: 0.5}], weights: [1 - responders, responders]}
      OS: {join: [{like: Old, hazard_ratio: 0.7}, {hazard: 0.1 + 0.01 * t}], at: 3 years}
solvers:
  psm: {method: partitioned}
  markov: {method: markov}
