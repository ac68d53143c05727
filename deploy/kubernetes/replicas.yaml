# The servers. A session lives in the process that opened it, so each replica has a fixed name and a
# Service of its own, and router.yaml sends each session's requests there.
#
# To add a replica, raise `replicas`, add its Service here, add it to router.yaml wherever the others
# are named, and restart the router. To remove the last one, lower `replicas`, wait until its pod has
# gone, and only then undo the rest. An autoscaler cannot do this.

apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tandem
  namespace: tandem
spec:
  replicas: 3
  serviceName: tandem-replicas
  # They start together. An update still replaces one at a time, and waits until it is ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: tandem
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tandem
    spec:
      # After SIGTERM, each step of an open dialog may take ROCKET_SESSION_TTL plus its transfer time.
      # `krrw18` has up to six steps, which leaves about four minutes for transfers. Raise this with
      # that setting, or for large circuits on slow links. An idle replica exits within seconds.
      #
      # No preStop hook is needed: a draining replica refuses openings, and the router tries the next.
      terminationGracePeriodSeconds: 600
      automountServiceAccountToken: false
      # The server reads its policy from variables that start with TANDEM_, as these would.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tandem
      containers:
        - name: server
          # Your build of deploy/Dockerfile. The project publishes no image.
          image: registry.example.com/tandem:latest
          # A core dump would hold the secrets, and a pod has no field that forbids one.
          command: [prlimit, --core=0, tandem_http_server]
          workingDir: /etc/tandem
          ports:
            - name: http
              containerPort: 8000
          # Settings take a restart. They are here so that a change to one rolls the replicas.
          env:
            - name: ROCKET_ADDRESS
              value: 0.0.0.0
            - name: ROCKET_PORT
              value: "8000"
            - name: ROCKET_INSTANCE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: ROCKET_WATCH
              value: "true"
            - name: ROCKET_SESSION_TTL
              value: 60s
            - name: ROCKET_MEMORY_BUDGET
              value: 2GiB
            - name: ROCKET_LOG_FORMAT
              value: json
            # The router's pods have no fixed addresses. Narrow this to your cluster's range for pods.
            # The NetworkPolicy below keeps other pods from naming a client's address.
            - name: ROCKET_TRUSTED_PROXIES
              value: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16,100.64.0.0/10
            - name: ROCKET_FORWARDED_HEADER
              value: X-Forwarded-For
            - name: ROCKET_DATA_DIRECTORY
              value: /var/lib/tandem
            - name: ROCKET_SEALING_KEY_FILE
              value: /etc/tandem-keys/sealing.key
            - name: ROCKET_STORE
              valueFrom:
                secretKeyRef:
                  name: tandem-settings
                  key: store
            - name: ROCKET_ADMIN_TOKEN
              valueFrom:
                secretKeyRef:
                  name: tandem-settings
                  key: admin-token
          # Sessions take up to ROCKET_MEMORY_BUDGET, and replies and cached circuits three tenths of it
          # more. That leaves 1.4 GiB for connections and for the policy, of which a reload holds two:
          # `tandem_http_server check` gives its memory at rest and at its peak. Echo mode needs more.
          #
          # Requests that equal the limits keep the pod out of swap, which would hold the secrets.
          resources:
            requests:
              cpu: "2"
              memory: 4Gi
            limits:
              cpu: "2"
              memory: 4Gi
          # The server listens only once it has compiled and sealed. This allows ten minutes for that.
          startupProbe:
            httpGet:
              path: /health
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          # Not /ready: a restart does not mend a store that is down, and it loses the open sessions.
          livenessProbe:
            httpGet:
              path: /health
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # This paces updates and evictions. Routing does not depend on it.
          readinessProbe:
            httpGet:
              path: /ready
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # Use no subPath: the kubelet never updates such a mount.
          volumeMounts:
            - name: policy
              mountPath: /etc/tandem
              readOnly: true
            - name: keys
              mountPath: /etc/tandem-keys
              readOnly: true
            - name: data
              mountPath: /var/lib/tandem
      volumes:
        # One Secret, so that a program and its inputs change together. It holds up to 1 MiB and no
        # folders. Mount larger inputs from another volume, and name them by their full paths.
        - name: policy
          secret:
            secretName: tandem-policy
            defaultMode: 288 # 0440
        - name: keys
          secret:
            secretName: tandem-settings
            defaultMode: 288
            items:
              - key: sealing.key
                path: sealing.key
  # For the sealed tables, so that a restart need not seal. It is also the only place where
  # `results = { file = "/var/lib/tandem/results.jsonl" }` can be written. Each replica then has a part
  # of the results, so a URL is simpler.
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
---
# The StatefulSet needs it, and Prometheus can find the replicas by it.
apiVersion: v1
kind: Service
metadata:
  name: tandem-replicas
  namespace: tandem
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: tandem
  ports:
    - name: http
      port: 8000
      targetPort: http
---
# A replica's Service keeps its address when the pod is replaced, so the router needs no DNS after it
# has started. `publishNotReadyAddresses` keeps a replica within reach of its open sessions while it
# drains, and while the store is down.
apiVersion: v1
kind: Service
metadata:
  name: tandem-0
  namespace: tandem
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: tandem-0
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: v1
kind: Service
metadata:
  name: tandem-1
  namespace: tandem
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: tandem-1
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: v1
kind: Service
metadata:
  name: tandem-2
  namespace: tandem
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: tandem-2
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tandem
  namespace: tandem
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: tandem
---
# Only the router may connect. Add your Prometheus to `from`, and give it the admin token. This has no
# effect unless the cluster's network plugin enforces it. Between the router and the replicas, keys and
# session ids travel in plain HTTP.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tandem
  namespace: tandem
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: tandem
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: tandem-router
      ports:
        - port: http
