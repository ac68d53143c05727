# nginx, which ends TLS and sends each session to its replica. It holds no state.
#
# It reads its configuration, its certificate and the addresses of the replicas' Services only when it
# starts. After a change to any of them:
#
#   kubectl -n tandem rollout restart deployment tandem-router

apiVersion: v1
kind: ConfigMap
metadata:
  name: tandem-router
  namespace: tandem
data:
  # The limits and the locations are those of deploy/nginx.conf.
  nginx.conf: |
    daemon off;
    pid /tmp/nginx.pid;
    worker_processes 2;
    # Lower levels quote the request's path.
    error_log stderr crit;

    events {
        worker_connections 4096;
    }

    http {
        client_body_temp_path /tmp/client_body;
        proxy_temp_path /tmp/proxy;
        fastcgi_temp_path /tmp/fastcgi;
        scgi_temp_path /tmp/scgi;
        uwsgi_temp_path /tmp/uwsgi;
        server_tokens off;

        upstream tandem_0 { server tandem-0:8000; keepalive 32; }
        upstream tandem_1 { server tandem-1:8000; keepalive 32; }
        upstream tandem_2 { server tandem-2:8000; keepalive 32; }

        # A replica that answers 503 is busy or draining, not dead, so it is never taken out of rotation.
        upstream tandem_any {
            server tandem-0:8000 max_fails=0;
            server tandem-1:8000 max_fails=0;
            server tandem-2:8000 max_fails=0;
            keepalive 32;
        }

        # A client's questions have a rotation of their own, or they could skew that of the openings.
        upstream tandem_questions {
            server tandem-0:8000 max_fails=0;
            server tandem-1:8000 max_fails=0;
            server tandem-2:8000 max_fails=0;
            keepalive 32;
        }

        # The client names its replica, and can choose only among these.
        map $http_x_tandem_instance $tandem_replica {
            tandem-0 tandem_0;
            tandem-1 tandem_1;
            tandem-2 tandem_2;
            default  tandem_any;
        }

        limit_conn_zone $binary_remote_addr zone=tandem_per_address:10m;
        limit_conn_zone $binary_remote_addr zone=tandem_downloads:10m;

        # No path: whoever has a session's id can act in it.
        log_format tandem '$remote_addr [$time_local] $request_method $status $request_length $bytes_sent '
                          '$request_time $upstream_addr';
        access_log /dev/stdout tandem;

        server {
            listen 8443 ssl;
            ssl_certificate /etc/tandem-tls/tls.crt;
            ssl_certificate_key /etc/tandem-tls/tls.key;
            ssl_protocols TLSv1.2 TLSv1.3;

            # Rocket waits for ever for a request's headers, and for the first bytes of its body.
            client_header_timeout 10s;
            client_body_timeout 60s;
            send_timeout 60s;
            keepalive_timeout 75s;
            limit_conn tandem_per_address 64;
            limit_conn_status 503;

            # A session's messages look random, so compressing them only costs time.
            gzip off;

            proxy_http_version 1.1;
            proxy_set_header Connection "";
            proxy_set_header Host $http_host;
            proxy_set_header X-Forwarded-For $remote_addr;
            # An opening that has no id of its own is then charged once, even if it goes to both replicas.
            proxy_set_header X-Tandem-Opening-Id $request_id;
            proxy_connect_timeout 2s;
            # A step may have to wait for memory.
            proxy_read_timeout 300s;

            # An opening is small, and is held here so that it can go to the other replica.
            location = / {
                client_max_body_size 10m;
                proxy_next_upstream error timeout http_503 non_idempotent;
                proxy_pass http://tandem_any;
            }

            location ~ ^/(capabilities|constants|functions)$ {
                client_max_body_size 10m;
                proxy_next_upstream error timeout non_idempotent;
                proxy_pass http://tandem_questions;
            }

            # nginx takes a table at the server's speed, and feeds a slow client from a temporary file. During
            # a reload, only one replica may have the version.
            location /tables/ {
                limit_conn tandem_per_address 64;
                # Each can take a table's size on the disk.
                limit_conn tandem_downloads 4;
                proxy_max_temp_file_size 4096m;
                proxy_buffer_size 64k;
                proxy_buffers 4 64k;
                proxy_next_upstream error timeout http_404;
                proxy_pass http://tandem_questions;
            }

            # The server knows how long each session's messages are, and refuses anything longer.
            location / {
                client_max_body_size 0;
                proxy_request_buffering off;
                proxy_buffering off;
                proxy_buffer_size 64k;
                proxy_buffers 4 64k;
                proxy_pass http://$tandem_replica;
            }

            # Reach these on each replica's own port.
            location ~ ^/(metrics|admin)(/|$) {
                return 404;
            }
        }
    }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tandem-router
  namespace: tandem
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: tandem-router
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tandem-router
    spec:
      # The image stops nginx with SIGQUIT, which lets requests finish. One may wait 300 s for memory.
      terminationGracePeriodSeconds: 360
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10002
        runAsGroup: 10002
        fsGroup: 10002
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tandem-router
      containers:
        - name: nginx
          image: nginx:stable-alpine
          command: [nginx, -e, stderr, -c, /etc/tandem-router/nginx.conf]
          ports:
            - name: https
              containerPort: 8443
          # It goes on accepting connections until the load balancer has noticed that it is leaving.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "30"]
          resources:
            requests:
              cpu: 500m
              memory: 512Mi
              # Each download of a sealed table can take that table's size in /tmp.
              ephemeral-storage: 4Gi
            limits:
              memory: 512Mi
          # Neither asks a replica, whose faults a restart of the router would not mend.
          readinessProbe:
            tcpSocket:
              port: https
            periodSeconds: 2
          livenessProbe:
            tcpSocket:
              port: https
            periodSeconds: 10
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: configuration
              mountPath: /etc/tandem-router
              readOnly: true
            - name: tls
              mountPath: /etc/tandem-tls
              readOnly: true
            - name: temporary
              mountPath: /tmp
      volumes:
        - name: configuration
          configMap:
            name: tandem-router
        - name: tls
          secret:
            secretName: tandem-tls
            defaultMode: 288 # 0440
        - name: temporary
          emptyDir: {}
---
# What clients connect to. Quotas and limits by address need the client's own, which `Local` keeps if the
# load balancer passes connections through. Behind one that proxies them, or behind an Ingress, all
# clients would count as one: add nginx's `set_real_ip_from` and `real_ip_header` above.
apiVersion: v1
kind: Service
metadata:
  name: tandem
  namespace: tandem
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: tandem-router
  ports:
    - name: https
      port: 443
      targetPort: https
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tandem-router
  namespace: tandem
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: tandem-router
