# The chart's values for the examples beside this file.
aggregators:
  main:
    replicas: 2
