{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "postrider.name" . }}
  labels: {{- merge (include "postrider.labels" . | fromYaml) .Values.serviceMonitor.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "postrider.selector" . | nindent 6 }}
  endpoints:
    - port: {{ .Values.operatorPort.enabled | ternary "operator" "http" }}
      {{- if has "ADMIN_API_KEY" .Values.secret.keys }}
      authorization:
        credentials: { name: {{ .Values.secret.name }}, key: ADMIN_API_KEY }
      {{- end }}
{{- end }}
{{- if .Values.alerts.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "postrider.name" . }}
  labels: {{- merge (include "postrider.labels" . | fromYaml) .Values.alerts.labels | toYaml | nindent 4 }}
spec: {{- .Files.Get "alerts.yaml" | nindent 2 }}
{{- end }}
