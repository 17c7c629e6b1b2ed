apiVersion: v1
kind: Namespace
metadata:
  name: mcx
  labels:
    # No stricter level allows the host's network and ports.
    pod-security.kubernetes.io/enforce: privileged
