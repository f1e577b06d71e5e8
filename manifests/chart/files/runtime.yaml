# How Node is started for each server. The benchmark starts the webhook from this file too.
webhook:
  nodeOptions:
    # On a busy node V8's helper threads share a core with admission, and would hold it up for 100 ms at a time.
    - --single-threaded-gc
    - --v8-pool-size=1
    # By default V8 lets garbage grow to several times the live heap. Less than this makes full collections frequent.
    - --max-semi-space-size=8
    - --heap-growing-percent=100
relay:
  nodeOptions:
    - --max-semi-space-size=8
    - --heap-growing-percent=30
