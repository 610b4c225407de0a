format: 1
time_unit: years
cycle: 3 months
horizon: 20 years
threshold: 30000
grid: false
parameters: {young: 0.4}
states: {PF: {utility: 0.8}, PD: {utility: 0.5}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
data: {patients: ../colon-adtte.csv, time_unit: days}
background: {table: life-table.csv, column: all, age: 60, smr: {PF: 1.1, PD: 2}, from: 1 year}
curves:
  PF -> PD: {probability: 0.15, per: 1 year}
  PF -> Dead: {exponential: {rate: 0.01}}
  PD -> Dead: {fit: {family: weibull, excess: true}}
strategies:
  Young: {arm: Obs}
  Old: {arm: Obs, compare: false, start: {PF: 0.9, PD: 0.1}, background: {age: 72, rule: add}}
  Everyone: {branches: {Young: young, Old: 1 - young}, costs: {screening: {upfront: 300}}}
solvers:
  markov: {method: markov}
