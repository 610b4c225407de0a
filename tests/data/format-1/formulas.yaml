format: 1
title: Formulas, lookup tables and the distributions with a range or counts
time_unit: years
cycle: 1/13
horizon: 80 - age years
follow_up: 2 * 18 months
threshold: 2 * 15000
discount: {costs: 7% / 2, effects: 3.5%}
grid: false

parameters:
  vials: ceil(4.5 * weight / 100)
  age: 62
  weight: {value: 70, distribution: triangular, range: [55, 95]}
  vial price: {value: 800, distribution: uniform, range: ["0.75 * `vial price`", 1000]}
  effect: {value: 0.3, distribution: pert, range: [0.1, 0.45]}
  well: {value: 200/250, distribution: beta, counts: [200, 250 - 200]}
  meanlog: 1.2
  sdlog: 0.9
joint:
  fit: {parameters: [meanlog, sdlog], distribution: normal, log: [sdlog], covariance: [[0.06^2, 0.001], [0.001, 0.005]]}
tables:
  norm: {keys: [0, 60, 70], values: [0.9, well, well - 0.05]}
  death: {table: life-table.csv, key: age, column: all}

states: {PF: {utility: norm(age)}, PD: {utility: "min(0.6, well)"}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints: {PFS: [PF], OS: [PF, PD]}

strategies:
  Usual care:
    curves:
      PFS: {exponential: {rate: log(2) / 1.1 + death(age)}}
      OS: {lognormal: {meanlog: meanlog, sdlog: sdlog}}
  Drug:
    curves:
      PFS: {like: Usual care, hazard_ratio: 1 - effect}
      OS: {like: Usual care, hazard_ratio: sqrt(1 - effect), wanes: [3, 3 + 2]}
    costs:
      drug: {state: PF, per_cycle: vials * `vial price`, until: 26 * 4 weeks}

solvers:
  psm: {method: partitioned}
  calibrated: {method: calibrated, death_share: 1 / (1 + 9)}
