# With the other models in this folder, this uses every key of format 1. Never edit them: add a new one.
format: 1
title: Every key of a declared model
currency: €
time_unit: years
cycle: 3 months
horizon: 12 years
follow_up: 4 years
threshold: 40000
within_cycle: simpson
crossing: raise
split: {share: 0.2}
discount:
  costs: {breaks: [5 years], values: [3.5%, 3%]}
  effects: 0.015
  compounding: continuous
  timing: middle
background:
  {table: life-table.csv, column: all, age: 62, rule: floor, into: Dead, smr: 1.2, holds: probabilities,
   decimal: comma, encoding: utf-8}
age_adjustment: {table: tables.xlsx, sheet: Norms, column: utility, age: 62}

parameters:
  fixed: 0.9
  supplied: 0.7
  well: {value: 0.8, distribution: beta, se: 0.03}
  effect: {value: 0.6, distribution: lognormal, sdlog: 0.1}
  price: {value: 1500, distribution: gamma, interval: [1200, 1850]}
  centre: {value: 0.9, distribution: normal, se: 0.05}
  shape: 1.3
  scale: 5
  found: 0.9
joint:
  survival: {parameters: [shape, scale], distribution: lognormal, covariance: [[0.001, 0.0002], [0.0002, 0.002]]}
  accuracy: {parameters: [found], distribution: dirichlet, size: 200}
draws: {table: posterior.csv}

states:
  PF: {utility: well}
  PD: {utility: {breaks: [2 years], values: [0.6, 0.5]}}
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints: {PFS: [PF], OS: [PF, PD]}

curves:
  PFS: {lognormal: {meanlog: 0.4, sdlog: 0.9}}
  OS: {weibull: {shape: shape, scale: scale}}
costs:
  care: {state: [PF, PD], per_year: 3000}
  visits: {state: PF, per_cycle: 100, from: 6 months, until: 3 years}
  second line: {state: PD, per_week: 200, until: 6 months, clock: reset}
  scan: {transition: PF -> PD, amount: 700}
  end of life: {entering: Dead, amount: 5000}
  diagnosis: {upfront: 400}
adverse_events:
  nausea: {state: PF, per_year: 0.5, cost: 80, disutility: 0.05, duration: 1 week}

strategies:
  Usual care: {}
  Drug:
    curves:
      PFS: {like: Usual care, hazard_ratio: [effect, fixed], wanes: [2 years, 4 years]}
      OS: {like: Usual care, hazard_ratio: {breaks: [6 months], values: [1.1, supplied]}}
    utilities: {PF: 0.78}
    costs:
      drug: {state: PF, per_month: price, on_treatment: {median: {time: 8 months, family: weibull, shape: 1.2}}}
      tablets: {state: PF, per_day: 2}
    adverse_events:
      neutropenia: {probability: 0.1, cost: 3000}
  Test:
    test:
      {prevalence: 0.3, sensitivity: found, specificity: 0.8, cost: 250, true_positive: Cured,
       false_positive: Spline, false_negative: Usual care, true_negative: Published}
  Cured:
    compare: false
    curves:
      PFS: {gengamma: {mu: 0.5, sigma: 0.9, Q: 0.3}, cure: 0.1, time_ratio: 1.1}
      OS: {loglogistic: {shape: 1.6, scale: 6}}
  Spline:
    compare: false
    curves:
      PFS: {gamma: {shape: 1.4, rate: centre}}
      OS: {spline: {scale: odds, knots: [0.5, 3, 4.5], gamma: [-6, 1.4, -0.02], time_unit: months}}
  Published:
    compare: false
    curves:
      PFS: {piecewise: {breaks: [1, 3], rates: [0.5, 0.45, 0.4]}}
      OS: {landmarks: {times: [2 years, 5 years], survival: [0.75, 0.4], family: weibull}}

solvers:
  psm: {method: partitioned}
  twin: {method: equivalent, split: {hazard_ratio: 3}}
  markov: {method: calibrated, family: exponential, clock: forward, death_share: 0.2, first_exit: fitted}
  shared: {method: calibrated, shared: [PD -> Dead], death_share: 0.15}
weights: {psm: 2, markov: 1, shared: 1}
scenarios:
  shorter: {horizon: 8 years}
grid: {families: [gompertz], waning: [[3 years, 3 years]], solvers: [psm], price: drug}
landmarks:
  registry: {time: 5 years, value: 0.37, interval: [0.3, 0.45], strategy: Usual care, endpoint: OS}
  clinic: {time: 2 years, value: 0.35, state: PD}
