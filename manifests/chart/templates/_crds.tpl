{{/* The CRDs that exist already and belong to something else, such as Loggie's chart, as a JSON list of plurals. */}}
{{- define "tailcar.foreignCrds" -}}
{{- $foreign := list }}
{{- range list "logconfigs" "clusterlogconfigs" "sinks" "interceptors" }}
{{- $existing := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" (printf "%s.loggie.io" .) }}
{{- $name := dig "metadata" "annotations" "meta.helm.sh/release-name" "" $existing }}
{{- $namespace := dig "metadata" "annotations" "meta.helm.sh/release-namespace" "" $existing }}
{{- if and $existing (or (ne $name $.Release.Name) (ne $namespace $.Release.Namespace)) }}
{{- $foreign = append $foreign . }}
{{- end }}
{{- end }}
{{- toJson $foreign }}
{{- end }}

{{/* Unknown fields are kept throughout, so that the validating webhook sees a typo and can suggest the right name. */}}
{{- define "tailcar.crd.logConfig" -}}
subresources: {status: {}}
additionalPrinterColumns:
  - {name: Pod Selector, type: string, jsonPath: .spec.selector.labelSelector}
  - {name: Pods, type: integer, jsonPath: .status.pods}
  - {name: Ready, type: string, jsonPath: .status.ready}
  - {name: State, type: string, jsonPath: .status.state}
  - {name: Reason, type: string, jsonPath: .status.message.reason, priority: 1}
  - {name: Age, type: date, jsonPath: .metadata.creationTimestamp}
schema:
  openAPIV3Schema:
    description: Says which logs of which Pods are collected, and where they go.
    type: object
    required: [spec]
    properties:
      spec:
        type: object
        x-kubernetes-preserve-unknown-fields: true
        properties:
          selector:
            description: The Pods that this config applies to. All conditions must hold.
            type: object
            x-kubernetes-preserve-unknown-fields: true
            properties:
              type: {type: string, description: "`pod`, or `workload`, `node` or `cluster` in a ClusterLogConfig."}
              cluster: {type: string, description: "Must equal the chart's `cluster` value or, with the type `cluster`, an aggregator's name."}
              labelSelector:
                description: Labels that the Pod must have. The value "*" accepts any value.
                type: object
                additionalProperties: {type: string}
              nodeSelector:
                description: With the type `node`, labels that the Node must have. The value "*" accepts any value.
                type: object
                additionalProperties: {type: string}
              namespaceSelector: {type: array, items: {type: string}, description: "Namespaces by name. Empty: any."}
              excludeNamespaceSelector: {type: array, items: {type: string}, description: Namespaces left out.}
              {{- range list "workloadSelector" "workload_selector" }}
              {{ . }}:
                description: Pods by the workload that owns them. Both spellings mean the same.
                type: array
                items:
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    type: {type: array, items: {type: string}, description: Kinds of workload.}
                    nameSelector: {type: array, items: {type: string}, description: Workloads by name.}
                    namespaceSelector: {type: array, items: {type: string}, description: Namespaces by name.}
                    excludeNamespaceSelector: {type: array, items: {type: string}, description: Namespaces left out.}
              {{- end }}
          pipeline:
            description: What is read, how it is changed and where it is sent.
            type: object
            x-kubernetes-preserve-unknown-fields: true
            properties:
              name: {type: string, description: Ignored.}
              sources: {type: string, description: A YAML list of sources.}
              sink: {type: string, description: "A sink, as a YAML map."}
              sinkRef: {type: string, description: The name of a Sink.}
              sinkRefs: {type: array, items: {type: string}, description: The names of Sinks that each get every event.}
              interceptors: {type: string, description: "A YAML list of interceptors, in place of `interceptorRef`."}
              interceptorRef: {type: string, description: The name of an Interceptor.}
              queue: {type: string, description: "Batching, as a YAML map."}
      status:
        type: object
        x-kubernetes-preserve-unknown-fields: true
        properties:
          state: {type: string, description: One word for how the config is doing.}
          pods: {type: integer, description: Pods or Nodes that the config selects.}
          readyPods: {type: integer, description: Those whose collector has applied it.}
          byAgent: {type: boolean, description: Whether some of the Pods have no sidecar and are read from their node.}
          ready: {type: string, description: '`readyPods` of `pods`, such as "2/3".'}
          message:
            type: object
            properties:
              reason: {type: string, description: "What is wrong, if anything."}
              lastTransitionTime: {type: string}
              observedGeneration: {type: integer, format: int64}
          replicas:
            description: What each webhook replica knows, from which the other fields are summed.
            type: object
            x-kubernetes-preserve-unknown-fields: true
{{- end }}

{{- define "tailcar.crd.sink" -}}
schema:
  openAPIV3Schema:
    description: A destination for logs, which configs name in `sinkRef` or `sinkRefs`.
    type: object
    required: [spec]
    properties:
      spec:
        type: object
        x-kubernetes-preserve-unknown-fields: true
        properties:
          sink: {type: string, description: "The sink, as a YAML map."}
          allowedNamespaces: {type: array, items: {type: string}, description: 'The namespaces that may use this Sink. "*" is all, and "-" none.'}
{{- end }}

{{- define "tailcar.crd.interceptor" -}}
schema:
  openAPIV3Schema:
    description: Steps that change or drop events, which configs name in `interceptorRef`.
    type: object
    required: [spec]
    properties:
      spec:
        type: object
        x-kubernetes-preserve-unknown-fields: true
        properties:
          interceptors: {type: string, description: A YAML list of interceptors.}
          allowedNamespaces: {type: array, items: {type: string}, description: 'The namespaces that may use it. "*" is all, and "-" none.'}
{{- end }}
