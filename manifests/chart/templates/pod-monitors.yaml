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
  podMetricsEndpoints:
    - {port: metrics, interval: {{ .interval }}}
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
