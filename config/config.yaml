# The quick study: every problem and both solvers on small instances, with no outside data.
format: 1
name: quick
title: Quick study
solvers: [highs]
time_limit: 20
samples: 500

experiments:
  - problem: freight
    instances:
      - generate: {type: II, stages: 2, periods: 5, scenarios: 4, deviation: [0.2, 0.4]}
    methods:
      - branch-and-sddp
      - {name: s3, options: {paths: 4, patience: 3}}
      - extensive
      - spot-only
      - myopic
  - problem: freight
    instances:
      - example: true
    methods:
      - {name: branch-and-sddp, solvers: [highs, cplex]}
      - spot-only

  - problem: location
    samples: 200
    instances:
      - generate:
          facilities: 5
          customers: 8
          price: [[1.9, 1.9]]
          capacity_cost: [[0.4, 0.7]]
          fixed_cost: [[0, 4000]]
          deviation: 0.45
          budget: [1, 2, 4, 6]
    methods: [nominal, fvb, rfvb1, rfvb2, aarc, elaarc, ccg]
  - problem: location
    samples: 200
    instances:
      - example: true
    methods:
      - nominal
      - {name: ccg, solvers: [highs, cplex]}

  - problem: stocking
    instances:
      - generate: {city: small, demand_scale: 2, alpha: [0.6, 0.9]}
    methods: [ccg, box, iadr, adversarial, simplex-type]
  - problem: stocking
    instances:
      - example: true
    methods:
      - {name: ccg, solvers: [highs, cplex]}
      - box

  - problem: network
    instances:
      - generate: {commodities: 10, budget: 2}
  - problem: network
    instances:
      - example: true
    methods:
      - nominal
      - rs
      - {name: ro, solvers: [highs, cplex]}

  - problem: deployment
    instances:
      - generate: {family: fractional, demands: 30, tightness: [1.2, 2]}
    methods: [rounding-plus, rounding, relaxation, exact]
  - problem: deployment
    samples: 30
    instances:
      - example: true
    methods:
      - rounding
      - {name: rounding-plus, solvers: [highs, cplex]}
  - problem: deployment
    instances:
      - generate: {demands: 10, ready_day: 4, scenarios: 6, existing_share: 0.3, build_cost: 10}
    methods: [benders, extensive, one-scenario]

  - problem: two-stage
    instances:
      - example: true
    methods:
      - {name: benders, solvers: [highs, cplex]}
      - l-shaped
      - extensive
      - {name: saa, options: {sample_size: 20, replications: 5}}
      - mean-value
