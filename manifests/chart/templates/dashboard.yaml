{{- if .Values.monitoring.dashboard.enabled }}
{{- $datasource := dict "type" "prometheus" "uid" "${datasource}" }}
{{- $panels := list }}
{{- range $index, $panel := .Files.Get "files/panels.yaml" | fromYamlArray }}
{{- $panels = append $panels (dict
  "id" (add1 $index)
  "type" "timeseries"
  "title" $panel.title
  "datasource" $datasource
  "gridPos" (dict "w" 8 "h" 8 "x" (mul 8 (mod $index 3)) "y" (mul 8 (div $index 3)))
  "fieldConfig" (dict "defaults" (dict "unit" $panel.unit "min" 0) "overrides" list)
  "targets" (list (dict "refId" "A" "expr" $panel.expr "legendFormat" $panel.legend))) }}
{{- end }}
{{- $variables := list
  (dict "name" "datasource" "type" "datasource" "query" "prometheus")
  (dict "name" "namespace" "type" "query" "datasource" $datasource "query" "label_values(tailcar_lines_read_total, namespace)"
    "refresh" 2 "multi" true "includeAll" true "allValue" ".*" "current" (dict "text" "All" "value" "$__all")) }}
{{- $dashboard := dict "uid" "tailcar" "title" "tailcar" "schemaVersion" 39 "refresh" "1m"
  "time" (dict "from" "now-3h" "to" "now") "templating" (dict "list" $variables) "panels" $panels -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tailcar.name" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tailcar.labelsWith" (list . .Values.monitoring.dashboard.labels) | nindent 4 }}
data:
  tailcar.json: | {{- toPrettyJson $dashboard | nindent 4 }}
{{- end }}
