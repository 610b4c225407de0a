format: 1
time_unit: months
cycle: 1 month
horizon: 10 years
threshold: 30000
data:
  time_unit: months
  curves:
    Figure:
      OS: {points: ../colon-os-points.csv, at_risk: ../colon-os-at-risk.csv, events: 168, interpolation: linear}
    No table:
      OS: {points: ../colon-pfs-points.csv, size: 315}
    Sheet:
      OS: {table: tables.xlsx, sheet: Follow-up, cells: A2:B42, columns: {time: Months, event: Status}, event_value: 2}
states: {Alive: {utility: 0.8}, Dead: {}}
transitions: [Alive -> Dead]
endpoints: {OS: [Alive]}
curves:
  OS: {fit: {family: weibull, joint: ph}}
strategies: {Figure: {}, No table: {}, Sheet: {}}
solvers:
  psm: {method: partitioned}
