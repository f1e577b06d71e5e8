{{- $agent := .Values.agent | default dict }}
{{- if not $agent.enabled }}
{{- if ($agent.podLogs).enabled }}
{{- fail "agent.podLogs.enabled needs agent.enabled" }}
{{- else if eq .Values.stdout.mode "agent" }}
{{- fail "stdout.mode=agent needs agent.enabled" }}
{{- end }}
{{- else }}
{{- $name := printf "%s-agent" (include "tailcar.name" .) }}
{{- $server := dict "root" . "component" "agent" "name" $name }}
{{- $selector := printf "%s\napp.kubernetes.io/component: agent" (include "tailcar.releaseLabels" .) }}
{{- $rootfs := and $agent.podLogs.enabled .Values.rootFsCollectionEnabled }}
{{- $own := $agent.image }}
{{- $image := merge (dict) $own (omit .Values.sidecar.image (or $own.repository $own.tag | empty | ternary "" "digest")) }}

{{- $hostPaths := list }}
{{- range $agent.hostPaths }}
{{- $hostPaths = append $hostPaths (clean .) }}
{{- end }}
{{- $wanted := $hostPaths }}
{{- if or $agent.podLogs.enabled (eq .Values.stdout.mode "agent") }}
{{- $wanted = append $wanted (clean .Values.stdout.podLogsDir) }}
{{- end }}
{{- if hasPrefix "/" $agent.importOffsets }}
{{- $wanted = append $wanted (dir $agent.importOffsets) }}
{{- end }}
{{- $volumes := printf "%s/pods" $agent.kubeletRootDir | clean }}
{{- /* A directory inside another needs no mount of its own. */}}
{{- $mounted := list }}
{{- range $path := uniq $wanted }}
{{- $covered := and $agent.podLogs.enabled (eq $path $volumes) }}
{{- range $wanted }}
{{- $covered = or $covered (and (ne . $path) (hasPrefix (printf "%s/" (trimSuffix "/" .)) $path)) }}
{{- end }}
{{- if not $covered }}
{{- $mounted = append $mounted $path }}
{{- end }}
{{- end }}
{{- /* Kubernetes gives capabilities to root only. This one lets it read any user's logs, and write none. */}}
{{- $added := ternary (list "DAC_READ_SEARCH" "SYS_PTRACE") (list "DAC_READ_SEARCH") (not (empty $rootfs)) }}
{{- $context := dict "runAsUser" 0 "runAsGroup" 0 "capabilities" (dict "drop" (list "ALL") "add" $added)
  "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- with $agent.seLinuxOptions }}
{{- $_ := set $context "seLinuxOptions" . }}
{{- end }}
# It has no role. Its token only tells the webhook which node asks.
apiVersion: v1
kind: ServiceAccount
{{ include "tailcar.serverMetadata" $server }}
automountServiceAccountToken: false
---
# Empty, for the webhook to fill.
apiVersion: v1
kind: ConfigMap
{{ include "tailcar.serverMetadata" (dict "root" . "component" "agent" "name" (printf "%s-ca" $name)) }}
---
apiVersion: apps/v1
kind: DaemonSet
{{ include "tailcar.serverMetadata" $server }}
  annotations:
    sidecar.loggie.io/agent-settings: {{ pick (include "tailcar.settings" . | fromJson) "agent" "cluster" "rootFsCollectionEnabled" | merge (dict "stdout" (pick .Values.stdout "mode")) | toJson | quote }}
spec:
  # No surge, since two agents on one node would share their offsets.
  updateStrategy:
    rollingUpdate: {maxUnavailable: 10%, maxSurge: 0}
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- include "tailcar.podLabels" (list . $selector $agent.podLabels) | nindent 8 }}
      {{- with $agent.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ $name }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add $agent.shutdownSeconds 5 }}
      {{- if $rootfs }}
      hostPID: true
      {{- end }}
      {{- with $agent.podSecurityContext }}
      securityContext: {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: agent
          image: {{ include "tailcar.image" (list . $image) }}
          imagePullPolicy: {{ $image.pullPolicy }}
          command: [node, /app/agent/main.js]
          env:
            - {name: TAILCAR_NODE_NAME, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
            - {name: TAILCAR_NODE_IP, valueFrom: {fieldRef: {fieldPath: status.hostIP}}}
            - {name: TAILCAR_CONFIG_URL, value: {{ printf "https://%s" (include "tailcar.webhookHost" .) | quote }}}
            - {name: TAILCAR_HOST_PATHS, value: {{ toJson $hostPaths | quote }}}
            - {name: TAILCAR_LOG_LEVEL, value: {{ $agent.logLevel }}}
            - {name: TAILCAR_METRICS_PORT, value: "9196"}
            - {name: TAILCAR_SHUTDOWN_SECONDS, value: {{ int $agent.shutdownSeconds | quote }}}
            {{- with .Values.cluster }}
            - {name: TAILCAR_CLUSTER_NAME, value: {{ quote . }}}
            {{- end }}
            {{- with $agent.importOffsets }}
            - {name: TAILCAR_IMPORT_OFFSETS, value: {{ quote . }}}
            {{- end }}
            {{- with $agent.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: 9196}
          resources: {{- toYaml $agent.resources | nindent 12 }}
          securityContext: {{- mergeOverwrite $context ($agent.securityContext | default dict) | toYaml | nindent 12 }}
          volumeMounts:
            - {name: state, mountPath: /tailcar/state}
            - {name: cache, mountPath: /tailcar/cache}
            - {name: token, mountPath: /tailcar/token, readOnly: true}
            - {name: ca, mountPath: /tailcar/ca, readOnly: true}
            {{- range $index, $secret := $agent.mountSecrets }}
            - {name: secret-{{ $index }}, mountPath: {{ printf "/tailcar/secrets/%s" $secret | quote }}, readOnly: true}
            {{- end }}
            {{- range $index, $path := $mounted }}
            - {name: host-{{ $index }}, mountPath: {{ printf "/tailcar/host%s" $path | clean | quote }}, readOnly: true}
            {{- end }}
            {{- if $agent.podLogs.enabled }}
            # Claims and sub-paths are mounted there later, and must be unmounted here too.
            - {name: pod-volumes, mountPath: {{ printf "/tailcar/host%s" $volumes | quote }}, readOnly: true, mountPropagation: HostToContainer}
            {{- end }}
      volumes:
        - name: state
          hostPath:
            path: {{ $agent.stateDir | default (printf "/var/lib/tailcar/%s/%s" .Release.Namespace (include "tailcar.name" .)) | quote }}
            type: DirectoryOrCreate
        - {name: cache, emptyDir: {medium: Memory}}
        - name: token
          projected:
            sources:
              - serviceAccountToken: {path: token, audience: sidecar.loggie.io}
              - serviceAccountToken: {path: aggregator-token, audience: aggregator.sidecar.loggie.io}
        # Naming the key makes the Pod wait for it.
        - name: ca
          configMap: {name: {{ $name }}-ca, items: [{key: ca.crt, path: ca.crt}]}
        {{- range $index, $secret := $agent.mountSecrets }}
        - {name: secret-{{ $index }}, secret: {secretName: {{ quote $secret }}}}
        {{- end }}
        {{- range $index, $path := $mounted }}
        - {name: host-{{ $index }}, hostPath: {path: {{ quote $path }}}}
        {{- end }}
        {{- if $agent.podLogs.enabled }}
        - {name: pod-volumes, hostPath: {path: {{ quote $volumes }}, type: Directory}}
        {{- end }}
      {{- include "tailcar.placement" (list $agent (concat .Values.webhook.imagePullSecrets .Values.sidecar.imagePullSecrets | uniq)) | nindent 6 }}
{{- with .Values.networkPolicy }}
{{- if .enabled }}
---
# Its metrics and status name all its tenants' Pods and paths. `tailcar status` comes through the API server.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tailcar.serverMetadata" $server }}
spec:
  podSelector:
    matchLabels: {{- $selector | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: metrics}]
      from: {{ concat .apiServer .monitoring | toJson }}
{{- end }}
{{- end }}
{{- end }}
