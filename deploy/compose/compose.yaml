# A split core on one Linux machine. In this folder:
#
#   (umask 077; printf 'MCX_ADDRESS=%s\nMCX_DB_PASSWORD=%s\n' 192.0.2.10 "$(openssl rand -hex 16)" >.env)
#   docker compose build sip-core
#   docker compose up --detach --wait
#   docker compose exec -T console tar -c pixit.toml ca.pem | tar -x
#
# MCX_ADDRESS is this machine's address on the clients' network. The nodes use the host's network, so that SDP names
# ports that clients can reach, and no proxy stands in the way of speech.

name: mcx

x-node: &node
  image: mcx:local
  network_mode: host
  entrypoint:
    - mcx-node
    - /etc/mcx/mcx.toml
    - --listen=${MCX_ADDRESS:?set it in .env to the address of this machine that clients reach}
    - --node-address=127.0.0.1
    - --protection=${MCX_PROTECTION:-auto}
  environment:
    MCX_DATABASE: postgres://mcx@127.0.0.1:15432/mcx
    PGPASSWORD: &password ${MCX_DB_PASSWORD:?set it in .env to a random text}
  volumes:
    - ./mcx.toml:/etc/mcx/mcx.toml:ro,z
  # The database holds all that lasts, but for uploaded files.
  tmpfs:
    - /var/lib/mcx:uid=10001,gid=10001,mode=0700
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: mcx
      POSTGRES_PASSWORD: *password
    ports:
      - 127.0.0.1:15432:5432
    volumes:
      - database:/var/lib/postgresql/data
    restart: unless-stopped
    healthcheck:
      # By TCP, because the server that sets up a new database listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mcx]
      interval: 2s
      start_period: 60s

  cms:
    <<: *node
    command: --roles=cms http.port=8443 monitoring.port=9090 nodes.sip_port=7060
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9090"]

  idms:
    <<: *node
    command: --roles=idms http.port=8444 monitoring.port=9091
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9091"]

  kms:
    <<: *node
    command: --roles=kms http.port=8445 monitoring.port=9092
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9092"]

  gms:
    <<: *node
    command: --roles=gms http.port=8446 monitoring.port=9093 nodes.sip_port=7061
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9093"]

  content-server:
    <<: *node
    command: --roles=content-server http.port=8453 monitoring.port=9089
    tmpfs: []
    volumes:
      - ./mcx.toml:/etc/mcx/mcx.toml:ro,z
      - files:/var/lib/mcx
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9089"]

  console:
    <<: *node
    command: --roles=console http.port=8447 monitoring.port=9094
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9094"]

  sip-core:
    <<: *node
    # For all the nodes.
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    command: --roles=sip-core http.port=8448 monitoring.port=9095 nodes.sip_port=7062
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9095"]

  participating:
    <<: *node
    command: --roles=participating http.port=8449 monitoring.port=9096 nodes.sip_port=7063
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9096"]

  controlling:
    <<: *node
    command: --roles=controlling http.port=8450 monitoring.port=9097 nodes.sip_port=7064
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9097"]

  floor-server-1:
    <<: *node
    command: >-
      --roles=floor-server http.port=8451 monitoring.port=9098 nodes.media_port=7070
      media.first_port=16384 media.last_port=24575 media.msrp_port=2855 media.msrps_port=2856
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9098"]

  floor-server-2:
    <<: *node
    command: >-
      --roles=floor-server http.port=8452 monitoring.port=9099 nodes.media_port=7071
      media.first_port=24576 media.last_port=32767 media.msrp_port=2857 media.msrps_port=2858
    healthcheck:
      test: [CMD, mcx-ready, "${MCX_ADDRESS}", "9099"]

volumes:
  database:
  files:
