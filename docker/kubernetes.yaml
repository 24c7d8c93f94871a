# Two replicas that serve a bucket, behind API keys, with a Redis between them.
# docs/containers.md says what to set before you apply it.
apiVersion: v1
kind: ConfigMap
metadata: {name: patchkrig}
data:
  PATCHKRIG_STORE: s3://models
  PATCHKRIG_REDIS: redis://patchkrig-redis:6379/0
  PATCHKRIG_API_KEY_FILE: /run/patchkrig/keys
  PATCHKRIG_CACHE_MB: "1024"
  PATCHKRIG_QUEUE: "8"  # which keeps a queue full of the largest requests within the memory limit
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: patchkrig}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: patchkrig}
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: patchkrig}
    spec:
      enableServiceLinks: false  # a Service named patchkrig would set PATCHKRIG_PORT
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: patchkrig
          image: patchkrig-serve:0.3.0
          args: [serve]
          envFrom:
            - configMapRef: {name: patchkrig}
            - secretRef: {name: patchkrig-bucket, optional: true}
          ports:
            - {name: http, containerPort: 8000}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 90
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}  # until the load balancer has stopped sending
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: keys, mountPath: /run/patchkrig, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: keys
          secret: {secretName: patchkrig-keys}
---
apiVersion: v1
kind: Service
metadata: {name: patchkrig}
spec:
  selector: {app.kubernetes.io/name: patchkrig}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: patchkrig}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: patchkrig}
---
# A cache and nothing more: bounded, evicting, and never written to disk.
apiVersion: apps/v1
kind: Deployment
metadata: {name: patchkrig-redis}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: patchkrig-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: patchkrig-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4-alpine
          args: [redis-server, --maxmemory, 2gb, --maxmemory-policy, allkeys-lru, --save, "", --appendonly, "no"]
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 250m, memory: 2560Mi}
            limits: {cpu: "1", memory: 2560Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          readinessProbe:
            exec: {command: [redis-cli, ping]}
          livenessProbe:
            tcpSocket: {port: redis}
---
apiVersion: v1
kind: Service
metadata: {name: patchkrig-redis}
spec:
  selector: {app.kubernetes.io/name: patchkrig-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# Redis has no password, and holds the models' training data.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: patchkrig-redis}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: patchkrig-redis}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: patchkrig}
      ports:
        - {port: redis}
