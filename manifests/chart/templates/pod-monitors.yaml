{{- with .Values.monitoring.podMonitor }}
{{- if .enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "tailcar.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "tailcar.labelsWith" (list $ .labels) | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "tailcar.releaseLabels" $ | nindent 6 }}
  podTargetLabels: [sidecar.loggie.io/aggregator]
  podMetricsEndpoints:
    # An agent says which namespace and Pod a series is about.
    - {port: metrics, interval: {{ .interval }}, honorLabels: true}
{{- if .sidecars }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "tailcar.name" $ }}-sidecars
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "tailcar.labelsWith" (list $ .labels) | nindent 4 }}
spec:
  # Injection adds no label, so a sidecar is known by its port's name.
  namespaceSelector: {any: true}
  selector: {}
  podMetricsEndpoints:
    - {port: tailcar-metrics, interval: {{ .interval }}}
{{- end }}
{{- end }}
{{- end }}
