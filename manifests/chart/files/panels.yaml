# The Grafana dashboard's panels, three to a row. templates/dashboard.yaml lays them out.
- title: Lines read
  unit: cps
  legend: "{{pipeline}}"
  expr: sum by (pipeline) (rate(tailcar_lines_read_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Events sent
  unit: cps
  legend: "{{pipeline}} {{sink}}"
  expr: sum by (pipeline, sink) (rate(tailcar_events_sent_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Bytes sent
  unit: Bps
  legend: "{{pipeline}} {{sink}}"
  expr: sum by (pipeline, sink) (rate(tailcar_bytes_sent_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Largest backlogs
  unit: bytes
  legend: "{{namespace}}/{{pod}}"
  expr: topk(10, sum by (namespace, pod) (tailcar_lag_bytes{namespace=~"$namespace"}))
- title: Collectors whose sink is failing
  unit: short
  legend: "{{pipeline}} {{sink}}"
  expr: sum by (pipeline, sink) (tailcar_sink_failing{namespace=~"$namespace"})
- title: Events retried
  unit: cps
  legend: "{{pipeline}} {{sink}}"
  expr: sum by (pipeline, sink) (rate(tailcar_events_retried_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Events dropped
  unit: cps
  legend: "{{reason}}"
  expr: sum by (reason) (rate(tailcar_events_dropped_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Text lost unread
  unit: short
  legend: "{{reason}}"
  expr: sum by (reason) (increase(tailcar_gaps_total{namespace=~"$namespace"}[$__rate_interval]))
- title: Sources that cannot be read
  unit: short
  legend: "{{pipeline}}"
  expr: sum by (pipeline) (tailcar_source_problems{namespace=~"$namespace"})
- title: Aggregators' replicas that are connected
  unit: short
  legend: "{{aggregator}}"
  expr: sum by (aggregator) (tailcar_webhook_aggregators_connected)
- title: Events through each aggregator replica
  unit: cps
  legend: "{{pod}}"
  expr: sum by (pod) (rate(tailcar_events_sent_total{sidecar_loggie_io_aggregator!=""}[$__rate_interval]))
- title: Records waiting in Kafka
  unit: short
  legend: "{{pipeline}} {{source}}"
  expr: max by (pipeline, source) (sum by (pipeline, sink, source) (tailcar_lag_records))
- title: Admissions
  unit: reqps
  legend: "{{hook}} {{result}} {{reason}}"
  expr: sum by (hook, result, reason) (rate(tailcar_webhook_admissions_total[$__rate_interval]))
- title: Admission latency, 99th percentile
  unit: s
  legend: "{{hook}}"
  expr: histogram_quantile(0.99, sum by (hook, le) (rate(tailcar_webhook_admission_duration_seconds_bucket[$__rate_interval])))
- title: Connected sidecars
  unit: short
  legend: "{{pod}}"
  expr: tailcar_webhook_sidecars_connected
- title: Agents that are not connected
  unit: short
  legend: agents
  expr: clamp_min(max(tailcar_webhook_agents_expected) - sum(tailcar_webhook_agents_connected), 0)
- title: Pods without their sidecar
  unit: short
  legend: Pods
  expr: max(tailcar_webhook_pods_without_sidecar)
- title: Pods whose node has no agent
  unit: short
  legend: Pods
  expr: max(tailcar_webhook_pods_without_agent)
- title: Stdout through the relay
  unit: Bps
  legend: "{{pod}}"
  expr: rate(tailcar_relay_bytes_total[$__rate_interval])
- title: Time until the certificate expires
  unit: s
  legend: left
  expr: min(tailcar_certificate_expiry_timestamp_seconds) - time()
