format: 1
time_unit: months
cycle: 6
horizon: 10 years
threshold: 30000
within_cycle: end
states: {Well: {utility: 0.9}, Ill: {utility: 0.5}, Dead: {}}
start: {Well: 0.8, Ill: 0.2}
transitions: [Well -> Ill, Ill -> Well, Well -> Dead, Ill -> Dead]
strategies:
  Only:
    curves:
      Well -> Ill: {probability: [0.2, 0.15]}
      Ill -> Well: {probability: [0.5, 0.3, 0.1], clock: reset}
      Well -> Dead: {gompertz: {shape: 0.008, rate: 0.002}}
      Ill -> Dead: {weibull_ph: {shape: 1.1, scale: 0.01}}
solvers:
  markov: {method: markov}
