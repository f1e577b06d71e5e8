{{- /* For each value of the namespace label, the Pods that may want a sidecar. Only those are refused when failing closed. */}}
{{- $conditions := dict
  "enabled" "has(object.metadata.annotations) && object.metadata.annotations.exists(key, key.startsWith('sidecar.loggie.io/'))"
  "all" "!has(object.metadata.annotations) || !('sidecar.loggie.io/inject' in object.metadata.annotations) || object.metadata.annotations['sidecar.loggie.io/inject'] != 'false'" -}}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
{{ include "tailcar.webhookMetadata" . }}
webhooks:
  {{- range $value, $condition := $conditions }}
  - name: {{ $value }}.sidecar.loggie.io
    clientConfig: {{- include "tailcar.clientConfig" (dict "root" $ "path" "/mutate") | nindent 6 }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE], scope: Namespaced}
    namespaceSelector:
      matchExpressions:
        - {key: sidecar.loggie.io/injection, operator: In, values: [{{ $value }}]}
        {{- with $.Values.webhook.excludeNamespaces }}
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: {{ toJson . }}}
        {{- end }}
    objectSelector:
      matchExpressions:
        - {key: sidecar.loggie.io/inject, operator: NotIn, values: ["false"]}
    {{- if and (eq $.Values.webhook.failurePolicy "Fail") (semverCompare ">=1.28.0-0" $.Capabilities.KubeVersion.Version) }}
    matchConditions:
      - name: may-want-a-sidecar
        expression: {{ quote $condition }}
    {{- end }}
    admissionReviewVersions: [v1]
    sideEffects: None
    reinvocationPolicy: IfNeeded
    failurePolicy: {{ $.Values.webhook.failurePolicy }}
    timeoutSeconds: {{ $.Values.webhook.timeoutSeconds }}
  {{- end }}
