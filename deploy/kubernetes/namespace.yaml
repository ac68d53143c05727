# Three replicas behind nginx. Build deploy/Dockerfile, and name that image in replicas.yaml. Then:
#
#   kubectl apply -f deploy/kubernetes
#
#   (umask 077; openssl rand -hex 32 > sealing.key; openssl rand -hex 32 > admin-token)
#   kubectl -n tandem create secret generic tandem-settings \
#       --from-file=sealing.key --from-file=admin-token --from-file=store
#   kubectl -n tandem create secret generic tandem-policy --from-file=policy/
#   kubectl -n tandem create secret tls tandem-tls --cert=certificate.pem --key=key.pem
#
# The file `store` holds the URL of your Redis or PostgreSQL. The folder `policy` holds Tandem.toml and
# the files that it names, and nothing else. The pods wait for these Secrets.
#
# To change the policy, run `tandem_http_server check` in that folder first. A running replica keeps
# its last good policy, but one that starts with a bad one exits. Then:
#
#   kubectl -n tandem create secret generic tandem-policy --from-file=policy/ \
#       --dry-run=client -o yaml | kubectl replace -f -
#
# Each replica reloads by itself once its kubelet has updated the files, which can take a minute or two.
# It can refuse, such as when a table has lost over half of its rows or a quota is gone. Then its log
# says why, and tandem_last_reload_successful is 0, so alert on that. If the change is meant, post to
# /admin/reload?force=true on each pod.
#
# The router does not pass on /metrics and /admin. Reach them with:
#
#   kubectl -n tandem port-forward tandem-0 8000

apiVersion: v1
kind: Namespace
metadata:
  name: tandem
  labels:
    pod-security.kubernetes.io/enforce: restricted
