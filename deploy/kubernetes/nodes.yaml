# One list, so that the nodes share what the first one spells out.
apiVersion: v1
kind: List
items:
  # Each machine with the label mcx/media=true carries speech on its own address, with no proxy in the way.
  - apiVersion: apps/v1
    kind: DaemonSet
    metadata: {name: floor-server}
    spec:
      selector: {matchLabels: {app: floor-server}}
      template:
        metadata: {labels: {app: floor-server}}
        spec:
          nodeSelector: {mcx/media: "true"}
          hostNetwork: true
          dnsPolicy: ClusterFirstWithHostNet
          <<: &pod
            terminationGracePeriodSeconds: 70
            automountServiceAccountToken: false
            enableServiceLinks: false
            securityContext: &user
              runAsNonRoot: true
              runAsUser: 10001
              runAsGroup: 10001
              seccompProfile: {type: RuntimeDefault}
            volumes:
              - {name: config, configMap: {name: mcx}}
              # The database holds all that lasts, but for uploaded files.
              - {name: data, emptyDir: {medium: Memory, sizeLimit: 16Mi}}
          containers:
            - <<: &node
                name: mcx
                image: mcx:local
                command:
                  - mcx-node
                  - /etc/mcx/mcx.toml
                  - monitoring.port=9464
                  - --listen=$(POD_IP)
                  - --advertise=$(HOST_IP)
                  - --protection=auto
                  - --log-format=json
                env:
                  - {name: MCX_DATABASE, value: "postgres://mcx@postgres/mcx"}
                  - {name: PGPASSWORD, valueFrom: {secretKeyRef: {name: database, key: password}}}
                  - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
                  - {name: HOST_IP, valueFrom: {fieldRef: {fieldPath: status.hostIP}}}
                  # Empty outside a StatefulSet.
                  - name: POD_INDEX
                    valueFrom: {fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}}
                volumeMounts:
                  - {name: config, mountPath: /etc/mcx, readOnly: true}
                  - {name: data, mountPath: /var/lib/mcx}
                livenessProbe: {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 3, failureThreshold: 6}
                readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 2, periodSeconds: 3}
                resources: {requests: {cpu: 50m, memory: 64Mi}}
                securityContext:
                  allowPrivilegeEscalation: false
                  readOnlyRootFilesystem: true
                  capabilities: {drop: [ALL]}
              # NodePort services begin at 30000.
              args: [--roles=floor-server, http.port=8451, media.last_port=29999]

  # To change the number of shards, change both replicas and --shard.
  - apiVersion: apps/v1
    kind: StatefulSet
    metadata: {name: controlling}
    spec:
      replicas: 2
      ordinals: {start: 1}
      podManagementPolicy: Parallel
      serviceName: controlling
      selector: {matchLabels: {app: controlling}}
      template:
        metadata: {labels: {app: controlling}}
        spec:
          <<: *pod
          containers:
            - <<: *node
              args: [--roles=controlling, --shard=$(POD_INDEX)/2]

  # A StatefulSet must have one. Nodes find each other through the database.
  - apiVersion: v1
    kind: Service
    metadata: {name: controlling}
    spec: {clusterIP: None, selector: {app: controlling}}

  # The rest run once each, on the machine with the label mcx/signalling=true. Clients and peers reach them at its address.
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: sip-core}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: sip-core}}
      template:
        metadata: {labels: {app: sip-core}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=sip-core]
              ports:
                - {containerPort: 5060, hostPort: 5060, protocol: UDP}
                - {containerPort: 5060, hostPort: 5060}
                - {containerPort: 5061, hostPort: 5061}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: participating}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: participating}}
      template:
        metadata: {labels: {app: participating}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=participating]
              ports:
                - {containerPort: 5070, hostPort: 5070, protocol: UDP}
                - {containerPort: 5070, hostPort: 5070}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: cms}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: cms}}
      template:
        metadata: {labels: {app: cms}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=cms, http.port=8443]
              ports: [{containerPort: 8443, hostPort: 8443}]

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: idms}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: idms}}
      template:
        metadata: {labels: {app: idms}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=idms, http.port=8444]
              ports: [{containerPort: 8444, hostPort: 8444}]

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: kms}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: kms}}
      template:
        metadata: {labels: {app: kms}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=kms, http.port=8445]
              ports: [{containerPort: 8445, hostPort: 8445}]

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: gms}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: gms}}
      template:
        metadata: {labels: {app: gms}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=gms, http.port=8446]
              ports: [{containerPort: 8446, hostPort: 8446}]

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: console}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: console}}
      template:
        metadata: {labels: {app: console}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          containers:
            - <<: *node
              args: [--roles=console, http.port=8447]
              ports: [{containerPort: 8447, hostPort: 8447}]

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: content-server}
    spec:
      strategy: {type: Recreate}
      selector: {matchLabels: {app: content-server}}
      template:
        metadata: {labels: {app: content-server}}
        spec:
          <<: *pod
          nodeSelector: {mcx/signalling: "true"}
          securityContext:
            <<: *user
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
          volumes:
            - {name: config, configMap: {name: mcx}}
            - {name: data, persistentVolumeClaim: {claimName: files}}
          containers:
            - <<: *node
              args: [--roles=content-server, http.port=8453]
              ports: [{containerPort: 8453, hostPort: 8453}]

  # Somewhat more than [content] quota_mib.
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata: {name: files}
    spec:
      accessModes: [ReadWriteOnce]
      resources: {requests: {storage: 18Gi}}
