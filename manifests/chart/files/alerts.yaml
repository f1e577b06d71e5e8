# Prometheus rules. The chart wraps them in a PrometheusRule; any Prometheus can also load this file as it is.
# increase() misses the count that a series is first seen with, so the rules on rare faults also look for new series.
groups:
  # Agents and aggregators serve the same metrics as sidecars. Where a series is a tenant's, `namespace` is that tenant's too.
  - name: tailcar-sidecars
    rules:
      - alert: TailcarEventsDropped
        expr: >-
          sum by (namespace, pipeline, sink, reason) (
            increase(tailcar_events_dropped_total{reason!="filtered"}[10m]) > 0
            or (tailcar_events_dropped_total{reason!="filtered"} > 0 unless last_over_time(tailcar_events_dropped_total{reason!="filtered"}[1d] offset 10m))
          )
        labels: {severity: warning}
        annotations:
          summary: Events of {{ $labels.pipeline }} were dropped ({{ $labels.reason }}).
          description: The log of its collector gives the backend's reason.
      - alert: TailcarLogsLostUnread
        expr: >-
          sum by (namespace, pipeline, reason) (
            increase(tailcar_gaps_total[10m]) > 0
            or (tailcar_gaps_total > 0 unless last_over_time(tailcar_gaps_total[1d] offset 10m))
          )
        labels: {severity: warning}
        annotations:
          summary: Text of {{ $labels.pipeline }} was, or may have been, lost before it was read ({{ $labels.reason }}).
          description: The log of its collector names the source.
      - alert: TailcarSinkFailing
        expr: max by (namespace, pipeline, sink) (tailcar_sink_failing) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The sink of {{ $labels.pipeline }} has been failing for 10 minutes.
          description: >-
            Logs wait on disk until their Pod is deleted. `tailcar status -n {{ $labels.namespace }}` shows the error, or
            `--agents` or `--aggregators` for a ClusterLogConfig that they run.
      - alert: TailcarFallingBehind
        expr: max by (namespace, pipeline, sink) (tailcar_lag_bytes) > 100 * 1024 * 1024
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A source of {{ $labels.pipeline }} is more than 100 MiB behind.
          description: Look for a slow sink, a `rateLimit` interceptor or a low CPU limit.
      - alert: TailcarSourceUnreadable
        expr: max by (namespace, pipeline, source) (tailcar_source_problems) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Source {{ $labels.source }} cannot be read.
          description: "`tailcar status -n {{ $labels.namespace }}` says why, or `--agents` or `--aggregators` for their own sources."
      - alert: TailcarConfigNotApplied
        expr: max by (namespace, pipeline) (tailcar_config_failing) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The latest config of {{ $labels.pipeline }} cannot be applied.
          description: The last good version keeps running. `kubectl describe logconfig` gives the reason.
  - name: tailcar-aggregators
    rules:
      - alert: TailcarAggregatorDown
        expr: >-
          sum by (aggregator) (tailcar_webhook_aggregators_connected) == 0
          and max by (aggregator) (tailcar_webhook_aggregators_expected) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica of the aggregator {{ $labels.aggregator }} reaches the webhook.
          description: If none runs, lines wait in their Pods or in Kafka. `tailcar status --aggregators` says why.
      - alert: TailcarAggregatorReplicasMissing
        expr: >-
          max by (aggregator) (tailcar_webhook_aggregators_expected)
          - (sum by (aggregator) (tailcar_webhook_aggregators_connected) > 0) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} replicas of the aggregator {{ $labels.aggregator }} do not reach the webhook."
          description: They miss edits, or are not running. `tailcar status --aggregators` names them.
      - alert: TailcarKafkaLagGrowing
        expr: >-
          sum by (pipeline, sink, source) (tailcar_lag_records) > 100000
          and sum by (pipeline, sink, source) (tailcar_lag_records)
          >= sum by (pipeline, sink, source) (tailcar_lag_records offset 10m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Source {{ $labels.source }} of {{ $labels.pipeline }} is {{ $value | humanize }} records behind, and is not catching up.
          description: Records are lost once Kafka's retention ends. Look for a slow sink, or add replicas and partitions.
  - name: tailcar-servers
    rules:
      - alert: TailcarWebhookDown
        expr: absent(tailcar_webhook_sidecars_connected)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No webhook replica is being scraped.
          description: Running sidecars and agents keep shipping, but new Pods are not collected and config edits do not arrive.
      - alert: TailcarPodsWithoutSidecar
        expr: max(tailcar_webhook_pods_without_sidecar) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} Pods should have a sidecar and have none."
          description: "`kubectl get logconfigs -A -o wide` names them. Recreate them."
      - alert: TailcarPodsWithoutAgent
        expr: max(tailcar_webhook_pods_without_agent) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} Pods should be read by an agent, and their node has none."
          description: "`kubectl get logconfigs -A -o wide` names them. See agent.nodeSelector and agent.tolerations."
      - alert: TailcarAgentsNotConnected
        expr: max(tailcar_webhook_agents_expected) - sum(tailcar_webhook_agents_connected) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} agents do not reach the webhook."
          description: They miss new Pods and edits, or are not running. `tailcar status --agents` names them.
      - alert: TailcarInvalidConfig
        expr: max(tailcar_webhook_invalid_configs) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} configs have errors."
          description: "`kubectl get logconfigs,clusterlogconfigs -A -o wide` gives the reasons."
      - alert: TailcarAdmissionErrors
        expr: >-
          sum by (hook) (
            increase(tailcar_webhook_admissions_total{result="error"}[10m]) > 0
            or (tailcar_webhook_admissions_total{result="error"} > 0 unless last_over_time(tailcar_webhook_admissions_total{result="error"}[1d] offset 10m))
          )
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.hook }} webhook failed on some requests.
          description: The webhook's log has the errors.
      - alert: TailcarWatchFailing
        expr: sum by (resource) (increase(tailcar_webhook_watch_errors_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The webhook keeps losing its watch on {{ $labels.resource }}.
          description: Edits may arrive late. The webhook's log has the API server's reply.
      - alert: TailcarCertificateExpiring
        expr: min(tailcar_certificate_expiry_timestamp_seconds) - time() < 7 * 24 * 3600
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: The serving certificate expires within 7 days.
          description: Renewal has failed or is yours to do. The webhook's log says what is wrong with the Secret.
