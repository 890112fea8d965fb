# docker compose -f deploy/compose.yaml up --build
# Both ports are published on loopback only. Add logins to mosquitto.conf before opening 1883.

name: streamsmooth

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

  streamsmooth:
    build:
      context: ..
      dockerfile: deploy/Containerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./config.toml:/etc/streamsmooth/config.toml:ro
      - state:/var/lib/streamsmooth
      - kernels:/var/cache/streamsmooth
    command: >-
      run --config /etc/streamsmooth/config.toml --state-dir /var/lib/streamsmooth
      --http 0.0.0.0:9464 --allow-host localhost
    init: true  # as process 1, the service could not be stopped while it compiles
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    mem_limit: 1g  # the service reads this, and refuses new streams to stay within it

volumes:
  broker:
  state:
  kernels:
