# Runs the image of a project from "millrace init". Set the name, the image and the brokers, and make the token:
#   kubectl create secret generic millrace --from-literal=http-token="$(openssl rand -hex 16)"
apiVersion: v1
kind: Service
metadata:
  name: millrace
  labels: { app: millrace }
spec:
  clusterIP: None
  # A member that is restoring must still be scraped.
  publishNotReadyAddresses: true
  selector: { app: millrace }
  ports:
    - { name: http, port: 8080 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: millrace
spec:
  serviceName: millrace
  replicas: 3
  # Otherwise the first member would restore every task, only to hand most of them over.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: millrace }
  template:
    metadata:
      labels: { app: millrace }
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      # Kubernetes would fill the environment with MILLRACE_* variables of its own, named after the Service.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: millrace
          image: example.com/my-topology:1
          env:
            - { name: MILLRACE_BROKERS, value: "kafka:9092" }
            - { name: MILLRACE_STATE_DIR, value: /var/lib/millrace/state }
            # Longer than a pod takes to restart, so that the tasks which it could not hand over wait for it.
            - { name: MILLRACE_SESSION_TIMEOUT, value: 45s }
            - { name: MILLRACE_HTTP, value: "0.0.0.0:8080" }
            - { name: MILLRACE_HTTP_TOKEN_FILE, value: /run/secrets/millrace/http-token }
          ports:
            - { name: http, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/millrace }
            - { name: secrets, mountPath: /run/secrets/millrace, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: secrets
          secret: { secretName: millrace }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: millrace
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: millrace }
