{{- if .Values.monitoring.alerts.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "tailcar.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tailcar.labelsWith" (list . .Values.monitoring.alerts.labels) | nindent 4 }}
spec: {{- .Files.Get "files/alerts.yaml" | fromYaml | toYaml | nindent 2 }}
{{- end }}
