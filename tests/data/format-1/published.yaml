format: 1
time_unit: months
cycle: 1 month
horizon: 10 years
threshold: 30000
data:
  time_unit: months
  curves:
    Care:
      OS: {points: published.xlsx, sheet: Points, at_risk: published.xlsx, at_risk_sheet: At risk, at_risk_cells: A2:D4, curve: Blue}
background:
  {table: published.xlsx, sheet: Life table, where: {Year: 2020}, age_column: Band, column: Deaths, per: 1000, holds: band_probabilities, age: 75}
states: {Alive: {utility: 0.8}, Dead: {}}
transitions: [Alive -> Dead]
endpoints: {OS: [Alive]}
strategies: {Care: {curves: {OS: {fit: exponential}}}}
solvers: {psm: {method: partitioned}}
