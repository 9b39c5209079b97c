# The integrality gap of server deployment scheduling, and what the two roundings keep of the
# relaxation, against tightness and size. docs/reproduction.md discusses the results.
name: deployment
title: Server deployment scheduling
time_limit: 60
replications: 3
samples: 100

experiments:
  # The family in which relaxations are fractional, from one three (a gap of 3/2) upwards.
  - problem: deployment
    instances:
      - generate:
          family: fractional
          demands: [3, 30, 300]
          tightness: [1.1, 1.5, 2]
    methods: [relaxation, exact, rounding, rounding-plus]

  # Fleets, in which many demands share each resource.
  - problem: deployment
    instances:
      - generate:
          family: fleet
          demands: [100, 500, 2000]
          days: 20
          tightness: [0.8, 1.1, 2]
    methods: [relaxation, exact, rounding, rounding-plus]

  # Demands that may not come: each method schedules the same random sets.
  - problem: deployment
    instances:
      - generate: {family: fractional, demands: 30, tightness: 2, uncertain_share: 0.5}
    methods: [exact, rounding, rounding-plus]
