format: 1
time_unit: years
cycle: 6 months
horizon: lifetime
threshold: 30000
within_cycle: continuous
discount: {costs: 0.03, effects: 0.03}
background: {table: life-table.csv, column: all, age: 60, rule: add}
data:
  patients: ../colon-adtte.csv
  time_unit: days
  uncertainty: bootstrap
  endpoints: [DFS, OS]
  codes: {DFS: PFS}
  columns: {arm: TRTP}
  unlinked_deaths: count
states: {PF: {utility: 0.8}, PD: {utility: 0.55}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints: {PFS: [PF], OS: [PF, PD]}
strategies:
  Observation:
    arm: Obs
    curves:
      PFS: {kaplan_meier: {until: 3 years, tail: exponential, tail_data: after}}
      OS: {fit: {family: best, among: [weibull, lognormal], by: bic, cure: false}}
      PF -> PD: {fit: gompertz}
      PF -> Dead: {exponential: {rate: 0.01}}
      PD -> Dead: {fit: loglogistic}
    costs:
      drug: {state: PF, per_year: 1000, on_treatment: {fit: {family: weibull, endpoint: DFS}}}
solvers:
  psm: {method: partitioned}
  markov: {method: markov, clock: forward}
  implied: {method: partitioned, source: markov}
  patients: {method: microsimulation, patients: 2000, seed: 3}
