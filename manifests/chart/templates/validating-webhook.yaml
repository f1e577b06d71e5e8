{{- if .Values.webhook.validation.enabled -}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
{{ include "tailcar.webhookMetadata" . }}
webhooks:
  - name: validate.sidecar.loggie.io
    clientConfig: {{- include "tailcar.clientConfig" (dict "root" . "path" "/validate") | nindent 6 }}
    rules:
      - apiGroups: [loggie.io]
        apiVersions: [v1beta1]
        resources: [logconfigs, clusterlogconfigs, sinks, interceptors]
        operations: [CREATE, UPDATE]
    {{- with .Values.webhook.validation.objectSelector }}
    objectSelector: {{- toYaml . | nindent 6 }}
    {{- end }}
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: {{ .Values.webhook.validation.failurePolicy }}
    timeoutSeconds: {{ .Values.webhook.timeoutSeconds }}
{{- end }}
