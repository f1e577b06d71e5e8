# How Node is started for each server. The benchmark starts the webhook from this file too.
webhook:
  nodeOptions:
    # By default V8 lets garbage grow to several times the live heap.
    - --max-semi-space-size=4
    - --heap-growing-percent=20
relay:
  nodeOptions:
    - --max-semi-space-size=8
    - --heap-growing-percent=30
