apiVersion: v1
kind: Service
metadata:
  name: {{ include "postrider.name" . }}
  labels: {{- include "postrider.labels" . | nindent 4 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "postrider.selector" . | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http }
    {{- if .Values.operatorPort.enabled }}
    - { name: operator, port: {{ .Values.operatorPort.port }}, targetPort: operator }
    {{- end }}
