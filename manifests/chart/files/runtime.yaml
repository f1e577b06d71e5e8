# How Node is started for each server. The benchmark starts the webhook from this file too.
webhook:
  nodeOptions:
    # By default V8 lets garbage grow to several times the live heap.
    - --max-semi-space-size=4
    - --heap-growing-percent=20
    # Each helper thread has a malloc arena of its own.
    - --v8-pool-size=1
    # Optimising the API client's HTTP parser, which is WebAssembly, takes memory that is never given back.
    - --liftoff-only
  env:
    # Each TLS connection has buffers that it seldom fills. Mapped apart, their untouched pages take no memory.
    GLIBC_TUNABLES: glibc.malloc.mmap_threshold=16384:glibc.malloc.mmap_max=32768:glibc.malloc.top_pad=0:glibc.malloc.trim_threshold=16384
relay:
  nodeOptions:
    - --max-semi-space-size=8
    - --heap-growing-percent=30
